import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { readAll } from '../support/feed.js';
import { until } from '../support/waiting.js';
import { depotAt, fail, serve } from './support/fleet.js';
import { pairsWithOldStubs } from './support/sides.js';
import { outOfStock, ticks } from './support/values.js';

for (const [reader, node] of pairsWithOldStubs) {
  describe(`streams read by ${reader.name} from ${node.name}`, () => {
    // With a slow keep-alive, only a message from the reader can end a stream in a test's time.
    const options = { streamWindow: 4, streamKeepAliveMs: 10_000 };
    const start = async (track) => depotAt(reader, (await serve(node, { track })).queue, options);

    it('wait for credit, and go on to the end when it comes', async () => {
      let made = 0;
      const depot = await start(function* (count) {
        for (const tick of ticks(count)) {
          made++;
          yield tick;
        }
      });
      const stream = depot.track(50)[Symbol.asyncIterator]();
      const first = await stream.next();
      await until(() => made >= options.streamWindow);
      // A round trip, in which a producer with no limit would have run ahead.
      await depot.work('a');
      assert.ok(made <= options.streamWindow + 2, `${made} were made`);
      const { items, error } = await readAll(stream);
      assert.deepEqual([error, first.value, ...items], [undefined, ...ticks(50)]);
    });

    it('end the producer when the reader breaks', async () => {
      let endedWith;
      const depot = await start(function* (count) {
        const { signal } = node.currentCall();
        try {
          yield* ticks(count);
        } finally {
          endedWith = signal;
        }
      });
      for await (const { n } of depot.track(1000)) if (n === 2) break;
      assert.equal((await until(() => endedWith)).reason.code, 'cancelled');
    });

    it('are kept alive by both ends through a silence', async () => {
      const streamKeepAliveMs = 200;
      const depot = await start(async function* (count) {
        // The silence is what is tested: either end gives up after five.
        await sleep(7 * streamKeepAliveMs);
        yield* ticks(count);
      });
      const stream = reader.withOptions(depot, { streamKeepAliveMs }).track(2);
      assert.deepEqual(await readAll(stream), { items: ticks(2) });
    });

    it('fail after the items that came before the error', async () => {
      const depot = await start(function* (count) {
        yield* ticks(count);
        if (count === 6) throw outOfStock(node);
        fail();
      });
      const declared = await readAll(depot.track(6));
      assert.deepEqual(declared, { items: ticks(6), error: outOfStock(reader) });
      const { items, error } = await readAll(depot.track(2));
      assert.deepEqual([items, error.code], [ticks(2), 'internal']);
    });
  });
}
