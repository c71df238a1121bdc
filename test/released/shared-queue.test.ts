import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { bareChannel } from '../support/bare.js';
import { breakableLink } from '../support/faults.js';
import { recordingLogger } from '../support/lab.js';
import { learnToPack } from '../support/packs.js';
import { until } from '../support/waiting.js';
import { group, listen, service } from './support/feeds.js';
import { depotAt, holder, open, recorder, serve } from './support/fleet.js';
import { pairs } from './support/sides.js';

const jobs = Array.from({ length: 20 }, (_, index) => `job ${index}`);

for (const [first, second] of pairs) {
  describe(`a queue of ${first.name}, joined by ${second.name}`, () => {
    for (const queueType of ['classic', 'quorum']) {
      it(`has its calls shared, and nobody warns: ${queueType}`, async () => {
        const [one, other, logger] = [recorder(first), recorder(second), recordingLogger()];
        const options = { queueType, node: { logger } };
        const { queue } = await serve(first, { work: one.handler }, options);
        const depots = [];
        for (const side of [first, second]) {
          depots.push(await depotAt(side, queue, { client: { logger } }));
        }
        // The callers are under way when the second node comes and goes, to hear all that it says.
        const callAll = async () => {
          for (const depot of depots) {
            for (const job of jobs) assert.equal(await depot.work(job), job);
          }
        };
        await callAll();
        const { rpc } = await serve(second, { work: other.handler }, { ...options, queue });
        await callAll();
        await rpc.close();
        await callAll();
        assert.ok(other.runs.length > 0 && other.runs.length < 2 * jobs.length);
        assert.equal(one.runs.length + other.runs.length, 6 * jobs.length);
        const complaints = logger.lines.filter(({ level }) => /warn|error/.test(level));
        assert.deepEqual(complaints, []);
      });
    }

    for (const createFeed of [service, group, listen]) {
      it(`has its messages shared: ${createFeed.name}`, async () => {
        const [feed, one, other] = [await createFeed(), recorder(first), recorder(second)];
        await feed.consume(first, await open(first), one.handler);
        await feed.consume(second, await open(second), other.handler);
        for (const sender of [first, first, second, second]) await feed.send(sender);
        await until(() => one.runs.length + other.runs.length >= 4);
        assert.deepEqual([one.runs.length, other.runs.length], [2, 2]);
        for (const run of one.runs) feed.assertWhole(first, run);
        for (const run of other.runs) feed.assertWhole(second, run);
      });
    }

    it('has each call of many packs run once, though they wait and overfill the nodes', async () => {
      const wait = (job) => (job === '' ? job : sleep(3, job));
      const [one, other] = [recorder(first, wait), recorder(second, wait)];
      const { queue } = await serve(first, { work: one.handler }, { concurrency: 16 });
      await serve(second, { work: other.handler }, { queue, concurrency: 100 });
      const made = [];
      for (const side of [first, second]) {
        const depot = await depotAt(side, queue);
        for (let round = 0; round < 3; round++) {
          await learnToPack(queue, () => depot.work(''));
          const burst = Array.from({ length: 200 }, (_, index) => `job ${made.length + index}`);
          made.push(...burst);
          assert.deepEqual(await Promise.all(burst.map((job) => depot.work(job))), burst);
        }
      }
      const ran = [...one.runs, ...other.runs].map(({ argument }) => argument).filter(Boolean);
      assert.deepEqual(ran.sort(), made.sort());
    });

    it('has a call taken over from a node that is lost', async () => {
      const [link, lost, heir] = [await breakableLink(), holder(first), recorder(second)];
      const { queue } = await serve(first, { work: lost.handler }, { node: { url: link.url } });
      const result = (await depotAt(first, queue)).work('a');
      const { id } = (await lost.ran()).call;
      await serve(second, { work: heir.handler }, { queue });
      link.refuse();
      link.cut();
      assert.equal(await result, 'a');
      const { call } = await heir.ran();
      assert.deepEqual([call.id, call.redelivered], [id, true]);
    });

    it('gets its waiting calls again when it is deleted', async () => {
      const { handler, ran, release } = holder(first);
      const { queue } = await serve(first, { work: handler }, { concurrency: 1 });
      const depot = await depotAt(second, queue, { pack: false, timeoutMs: 15_000 });
      const results = Promise.all(jobs.map((job) => depot.work(job)));
      await ran();
      const channel = await bareChannel();
      await until(async () => (await channel.checkQueue(queue)).messageCount > jobs.length / 2);
      await channel.deleteQueue(queue);
      release();
      assert.deepEqual(await results, jobs);
    });
  });
}
