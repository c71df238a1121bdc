import assert from 'node:assert/strict';
import { createFeedProxy, createOlderFeedProxy, exportOlderFeed } from '../contracts/feed.rpc.js';
import { uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler, untilQueueHolds } from '../support/faults.js';
import { feedService, serveFeed, startFeed } from '../support/feed.js';
import { open } from '../support/lab.js';
import { failure, until } from '../support/waiting.js';

describe('an @atMostOnce call', () => {
  for (const [sides, exportOn, proxyOf] of [
    ['both contracts', undefined, createFeedProxy],
    ["only the node's contract", undefined, createOlderFeedProxy],
    ["only the caller's contract", exportOlderFeed, createFeedProxy],
  ]) {
    it(`is not run again when its node is cut off, with the tag in ${sides}`, async () => {
      const link = await breakableLink();
      const { handler, runs, started } = heldHandler();
      const queue = uniqueQueue();
      if (exportOn)
        await exportOn(await open({ url: link.url }), feedService({ charge: handler }), { queue });
      else await serveFeed({ charge: handler }, { queue, node: { url: link.url } });
      const call = failure(proxyOf(await open(), { queue }).charge('c'), 'outcome_unknown');
      await started();
      link.cut();
      assert.equal((await call).mayHaveRun, true);
      assert.equal(runs.length, 1);
    });
  }

  it('has its result arrive if it ends while its node is cut off', async () => {
    const link = await breakableLink();
    const { handler, runs, release, started } = heldHandler();
    const { feed, listener } = await startFeed({ charge: handler }, { node: { url: link.url } });
    const call = feed.charge('c');
    await started();
    link.refuse();
    link.cut();
    await until(() => listener.state === 'recovering');
    release();
    link.refuse(false);
    assert.deepEqual([await call, runs.length], ['c', 1]);
  });

  it('is not sent again when its confirm is lost', async () => {
    const link = await breakableLink();
    const { handler, runs, started } = heldHandler();
    const { feed } = await startFeed({ charge: handler }, { client: { url: link.url } });
    await feed.ping();
    link.stall('toClient');
    const call = failure(feed.charge('c'), 'outcome_unknown');
    await started();
    link.cut();
    await call;
    await feed.ping();
    assert.equal(runs.length, 1);
  });

  it('still resolves when only the caller is cut, after the broker has it', async () => {
    const link = await breakableLink();
    const { handler, release, started } = heldHandler();
    const { feed } = await startFeed({ charge: handler }, { client: { url: link.url } });
    const call = feed.charge('c');
    await started();
    await feed.ping();
    link.cut();
    await feed.ping();
    release();
    assert.equal(await call, 'c');
  });

  it('is sent after an outage that it waited out, and again after a return', async () => {
    const link = await breakableLink();
    const [client, queue] = [await open({ url: link.url }), uniqueQueue()];
    link.refuse();
    link.cut();
    await until(() => client.state === 'reconnecting');
    const call = createFeedProxy(client, { queue, waitForService: true }).charge('c');
    link.refuse(false);
    await failure(createFeedProxy(client, { queue }).ping(), 'unavailable');
    await serveFeed({}, { queue });
    assert.equal(await call, 'charged c');
  });

  for (const stop of ['pause', 'close']) {
    it(`is finished by ${stop}() if held, and left whole for another node if not`, async () => {
      const { handler, runs, release, started } = heldHandler();
      const { feed, listener, queue } = await startFeed({ charge: handler }, { concurrency: 2 });
      const calls = ['a', 'b', 'c', 'd'].map((id) => feed.charge(id));
      await Promise.all([started(2), untilQueueHolds(queue, 2)]);
      const stopped = listener[stop]();
      await serveFeed({}, { queue });
      assert.deepEqual(await Promise.all(calls.slice(2)), ['charged c', 'charged d']);
      release();
      await stopped;
      assert.deepEqual([await Promise.all(calls.slice(0, 2)), runs.length], [['a', 'b'], 2]);
    });
  }
});
