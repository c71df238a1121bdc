import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { open } from './support/fleet.js';
import { pairsWithOldStubs } from './support/sides.js';
import { at, parcel } from './support/values.js';

const gather = (query, count) => query.takingAtMost(count).waitingFor(10_000).orEmpty();

for (const [asker, responder] of pairsWithOldStubs) {
  describe(`queries from ${asker.name} to ${responder.name}`, () => {
    it("gather its batches, along with the answer of the asker's own side", async () => {
      const [term, rpc] = [randomUUID(), await open(asker)];
      const theirs = responder.respondTo(await open(responder), term);
      await theirs.withBatchesOf(2).from([1, 2, 3]);
      await asker.respondTo(rpc, term).withAll().from([4]);
      assert.deepEqual((await gather(asker.queryFor(rpc, term), 4)).sort(), [1, 2, 3, 4]);
    });

    it("carry a contract's arguments and elements", async () => {
      // The term is the contract's, so another run on this broker may be asking too.
      const own = randomUUID();
      const parcels = (shelf, since) =>
        shelf === own ? [parcel(responder, since.toISOString())] : [];
      await responder.respondShelves(await open(responder), { parcels });
      const query = asker.createShelvesQueries(await open(asker)).parcels(own, at);
      assert.deepEqual(await gather(query, 1), [parcel(asker, at.toISOString())]);
    });
  });
}
