import assert from 'node:assert/strict';
import sinon from 'sinon';
import { uniqueQueue } from '../support/broker.js';
import { atOneInstant } from '../support/clock.js';
import { breakableLink } from '../support/faults.js';
import { tapMessages } from '../support/packs.js';
import { rejection, until } from '../support/waiting.js';
import { brokerUser, depotAt, fail, headers, holder, open, serve } from './support/fleet.js';
import { pairsWithOldStubs } from './support/sides.js';
import { at, outOfStock, parcel } from './support/values.js';

for (const [caller, node] of pairsWithOldStubs) {
  describe(`calls from ${caller.name} to ${node.name}`, () => {
    const start = async (overrides, options) =>
      depotAt(caller, (await serve(node, overrides)).queue, options);

    it('carry every form of value, both ways', async () => {
      const exchange = sinon.fake.returns(parcel(node, 'back'));
      const depot = await start({ exchange });
      assert.deepEqual(await depot.exchange(parcel(caller), at, 1n, 2n), parcel(caller, 'back'));
      await depot.exchange(parcel(caller), undefined, 3n);
      assert.deepEqual(exchange.args, [
        [parcel(node), at, 1n, 2n],
        [parcel(node), undefined, 3n],
      ]);
    });

    it('carry their id, caller, user, headers and deadline', async () => {
      const intercept = sinon.fake((_call, next) => next());
      const { handler, ran, release } = holder(node);
      const options = { timeoutMs: 15_000, interceptors: [intercept] };
      const result = (await start({ work: handler }, options)).work('a');
      const { call } = await ran();
      assert.deepEqual(
        [call.id, call.caller, call.userId, call.headers, call.redelivered],
        [intercept.firstCall.args[0].id, 'caller', brokerUser(), headers, false],
      );
      assert.ok(call.remainingMs() > 5_000 && call.remainingMs() <= 15_000);
      release();
      assert.equal(await result, 'a');
    });

    it("fail with a declared error, as the caller's own class", async () => {
      const depot = await start({ work: () => Promise.reject(outOfStock(node)) });
      assert.deepEqual(await rejection(depot.work('a')), outOfStock(caller));
    });

    it('fail with the code of any other error', async () => {
      const work = sinon.stub();
      work.withArgs('internal').callsFake(fail);
      work.withArgs('invalid_result').returns(1);
      work.withArgs('permission_denied').rejects(new node.RpcError('permission_denied', 'No.'));
      const depot = await start({ work });
      for (const code of ['internal', 'invalid_result', 'permission_denied']) {
        const error = await rejection(depot.work(code));
        assert.ok(error instanceof caller.RpcError);
        assert.equal(error.code, code);
      }
    });

    it('fail with the message of a code that the caller may not know', async () => {
      const fail = (code) => Promise.reject(new node.RpcError(code, 'No such parcel.'));
      const depot = await start({ work: fail, track: () => fail('unavailable') });
      const errors = [
        await rejection(depot.work('not_found')),
        await rejection(depot.track(1)[Symbol.asyncIterator]().next()),
      ];
      for (const error of errors) {
        assert.ok(error instanceof caller.RpcError, String(error));
        assert.equal(error.code, 'internal');
        assert.equal(error.message.includes('No such parcel.'), node.name.startsWith('today'));
      }
    });

    it('learn that a method is missing, and did not run', async () => {
      const queue = uniqueQueue('Till');
      await node.exportTill(await open(node), { charge: String }, { queue });
      const depot = await depotAt(caller, queue);
      await assert.rejects(depot.work('a'), { code: 'unimplemented', mayHaveRun: false });
    });

    it('abort the handler when they are cancelled', async () => {
      const { handler, ran } = holder(node);
      const aborter = new AbortController();
      const result = (await start({ work: handler }, { signal: aborter.signal })).work('a');
      const { signal } = (await ran()).call;
      aborter.abort();
      await assert.rejects(result, { code: 'cancelled' });
      assert.equal((await until(() => signal.reason)).code, 'cancelled');
    });

    it('do not run twice if the caller says @atMostOnce', async () => {
      const [queue, link] = [uniqueQueue('Till'), await breakableLink()];
      const { handler, ran, runs } = holder(node);
      await node.exportTill(await open(node, { url: link.url }), { charge: handler }, { queue });
      const result = (await depotAt(caller, queue, { timeoutMs: 10_000 })).charge('a');
      await ran();
      link.cut();
      await assert.rejects(result, { code: 'outcome_unknown', mayHaveRun: true });
      assert.equal(runs.length, 1);
    });

    it('travel in one pack, each with its own outcome', async () => {
      const error = outOfStock(node);
      const work = (job) =>
        job === 'tea' ? Promise.reject(error) : `${job} for ${node.currentCall().headers.tenant}`;
      const { queue } = await serve(node, { work });
      const [depot, takeRequests] = [await depotAt(caller, queue), await tapMessages(queue)];
      const jobs = ['a', 'tea', 'b'];
      // A pack that the node refuses is sent again singly, so only one lone message proves it.
      const [pack] = await until(async () => {
        const calls = atOneInstant(() => jobs.map((job) => depot.work(job).catch((each) => each)));
        const outcomes = await Promise.all(calls);
        assert.deepEqual(outcomes, ['a for acme', outOfStock(caller), 'b for acme']);
        const requests = await takeRequests();
        return requests.length === 1 && requests;
      });
      assert.match(pack.properties.type, /^rpc\.pack\./);
      assert.deepEqual(
        JSON.parse(pack.content).flatMap(({ params }) => params),
        jobs,
      );
    });
  });
}
