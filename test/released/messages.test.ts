import assert from 'node:assert/strict';
import sinon from 'sinon';
import { untilQueueHolds } from '../support/faults.js';
import { group, service } from './support/feeds.js';
import { open, recorder } from './support/fleet.js';
import { pairsWithOldStubs } from './support/sides.js';
import { parcel } from './support/values.js';

for (const [sender, node] of pairsWithOldStubs) {
  describe(`messages from ${sender.name} to ${node.name}`, () => {
    it('reach a one-way method', async () => {
      const [feed, { handler, ran }] = [service(), recorder(node)];
      await feed.consume(node, await open(node), handler);
      await feed.send(sender);
      feed.assertWhole(node, await ran());
    });

    it('reach both a group and a temporary subscriber, under one id', async () => {
      const [feed, rpc] = [await group(), await open(node)];
      const [member, temporary] = [recorder(node), recorder(node)];
      await feed.consume(node, rpc, member.handler);
      await feed.consume(node, rpc, temporary.handler, { group: undefined, temporary: true });
      await feed.send(sender);
      const runs = [await member.ran(), await temporary.ran()];
      for (const run of runs) feed.assertWhole(node, run);
      assert.equal(runs[0].call.id, runs[1].call.id);
    });

    for (const queueType of ['classic', 'quorum']) {
      it(`are read by a batch job, from a ${queueType} queue that the sender's side made`, async () => {
        const feed = await group();
        const maker = await feed.consume(sender, await open(sender), () => {}, { queueType });
        await maker.close();
        for (let count = 0; count < 3; count++) await feed.send(sender);
        await untilQueueHolds(feed.queue, 3);

        const [write, aborter] = [sinon.fake(), new AbortController()];
        const summary = await node.runBatch(await open(node), {
          queue: node.createParcelsSource(feed.address),
          queueType,
          chunkSize: 3,
          signal: aborter.signal,
          idleMs: 10_000,
          process: ({ name, args }) => [name, ...args],
          write,
          onProgress: ({ read }) => read === 3 && aborter.abort(),
        });
        assert.deepEqual([summary.written, summary.skipped], [3, 0]);
        assert.deepEqual(write.args.flat(2), Array(3).fill(['sent', parcel(node)]));
      });
    }
  });
}
