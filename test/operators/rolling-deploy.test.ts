import assert from 'node:assert/strict';
import { currentCall, runBatch, withOptions } from 'amqp-remoting';
import { createFeedProxy, exportFeed } from '../contracts/feed.rpc.js';
import { createLabProxy } from '../contracts/lab.rpc.js';
import {
  createArchiveProxy,
  createOlderSalesSource,
  createSalesSource,
} from '../contracts/shop.rpc.js';
import { exportArchive, exportOlderArchive, subscribeOlderSales } from '../contracts/shop.rpc.js';
import { bareClient } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { breakableLink } from '../support/faults.js';
import { feedService, readAll, ticks } from '../support/feed.js';
import { open, recordingLogger, serveLab } from '../support/lab.js';
import { numbers, sale, sides, sorted, startSales } from '../support/messaging.js';
import { failure, until } from '../support/waiting.js';

const twenty = numbers(20);

describe('old and new nodes side by side', () => {
  for (const first of ['old', 'new']) {
    it(`leave every new event to a new one, the ${first} having started first`, async () => {
      const { sales, subscribe, queue } = await startSales();
      const [refunds, logger] = [[], recordingLogger()];
      const refunded = (id) => refunds.push([id, currentCall().redelivered]);
      const starts = [
        async () =>
          subscribeOlderSales(await open({ logger }), { made() {} }, { queue, group: 'g' }),
        // Its contract has the event, but it has no handler yet.
        () => subscribe({ made() {} }, { group: 'g' }),
        () => subscribe({ refunded }, { group: 'g' }),
      ];
      for (const start of first === 'old' ? starts : starts.toReversed()) await start();
      await Promise.all(twenty.map((id) => sales.refunded(id)));
      await until(() => refunds.length === 20);
      assert.deepEqual(
        refunds.sort(([a], [b]) => a - b),
        twenty.map((id) => [id, false]),
      );
      assert.deepEqual(logger.warnings(/./), []);
    });
  }

  it('keep new events for a new node that is paused or reconnecting', async () => {
    const { sales, subscribe, queue } = await startSales();
    const [refunds, link] = [new Set(), await breakableLink()];
    const refunded = (id) => refunds.add(id);
    const old = await subscribeOlderSales(await open(), { made() {} }, { queue, group: 'g' });
    const { listener } = await subscribe(
      { refunded },
      { group: 'g', paused: true, node: { url: link.url } },
    );
    await Promise.all([sales.refunded(1), sales.made(sale(1))]);
    await listener.resume();
    await until(() => refunds.has(1));
    link.refuse();
    link.cut();
    await sales.refunded(2);
    await sales.made(sale(2));
    await until(() => old.stats().succeeded === 2);
    link.refuse(false);
    await until(() => refunds.has(2));
    assert.equal(old.stats().skipped, 0);
  });

  it('skip, with one warning, an event that none of them knows', async () => {
    const { sales, queue, groupQueue } = await startSales();
    const logger = recordingLogger();
    const options = { queue, group: 'g' };
    const old = await subscribeOlderSales(await open({ logger }), { made() {} }, options);
    await Promise.all(twenty.map((id) => sales.refunded(id)));
    await until(() => old.stats().skipped === 20);
    assert.equal(
      logger.warnings(new RegExp(`${groupQueue('g')} skips the event "refunded"`)).length,
      1,
    );
  });

  it('leave new events to a new batch job', async () => {
    const { rpc, sales, queue, groupQueue } = await startSales();
    const [written, controller] = [[], new AbortController()];
    afterTest(() => controller.abort());
    groupQueue('g');
    const start = (source) =>
      runBatch(rpc, {
        queue: source({ queue, group: 'g' }),
        idleMs: Infinity,
        flushAfterMs: 5,
        signal: controller.signal,
        process: ({ args }) => args[0],
        write: (ids) => written.push(...ids),
      });
    const running = () => [...rpc.listeners.values()].filter(({ state }) => state === 'running');
    // The new one first: a peer that the broker did not count has only 100 ms to answer.
    const newer = start(createSalesSource);
    await until(() => running().length === 1);
    const jobs = [start(createOlderSalesSource), newer];
    await until(() => running().length === 2);
    await Promise.all(twenty.map((id) => sales.refunded(id)));
    await until(() => written.length === 20);
    controller.abort();
    assert.deepEqual(sorted(written), twenty);
    assert.deepEqual((await Promise.all(jobs))[0], {
      read: 0,
      written: 0,
      filtered: 0,
      skipped: 0,
    });
  });

  it('answer every new call, stream and plain request, and run an @atMostOnce call once', async () => {
    const [queue, charges] = [uniqueQueue('Feed'), []];
    for (let old = 0; old < 3; old++)
      await exportFeed(await open(), { ping: () => 'pong' }, { queue });
    const charge = (id) => charges.push(Number(id)) && currentCall().userId;
    await exportFeed(await open(), feedService({ charge }), { queue });
    const feed = createFeedProxy(await open(), { queue });
    const users = await Promise.all(twenty.map((id) => feed.charge(`${id}`)));
    assert.deepEqual(
      [sorted(charges), new Set(users).size, users.includes(undefined)],
      [twenty, 1, false],
    );
    const { ask } = await bareClient(queue);
    for (let round = 0; round < 4; round++) {
      assert.deepEqual(await readAll(feed.ticks(3)), { items: ticks(3) });
      const batch = ['ping', 'ticks'].map((method, id) => ({
        jsonrpc: '2.0',
        id,
        method,
        params: id ? [1] : [],
      }));
      assert.deepEqual(
        (await ask(batch)).map(({ result }) => result),
        ['pong', ticks(1)],
      );
    }
  });

  it('answer new calls that share a pack', async () => {
    const { queue } = await serveLab({ add: undefined });
    await serveLab({}, { queue });
    const lab = createLabProxy(await open(), { queue });
    for (let round = 0; round < 30; round++) {
      assert.deepEqual(await Promise.all(twenty.map((n) => lab.add(n, 0))), twenty);
    }
  });

  it('handle every new one-way call', async () => {
    const [queue, stored] = [uniqueQueue('Archive', sides), []];
    const old = await exportOlderArchive(await open(), { size: () => 0 }, { queue });
    await exportArchive(
      await open(),
      { store: ({ id }) => stored.push(id), size: () => 0 },
      { queue },
    );
    const archive = createArchiveProxy(await open(), { queue });
    await Promise.all(twenty.map((id) => archive.store(sale(id))));
    await until(() => stored.length === 20);
    assert.deepEqual([sorted(stored), old.stats().parked], [twenty, 0]);
  });

  it('let a call expire while the new one is paused, and call it unimplemented once that has gone', async () => {
    const { queue } = await serveLab({ add: undefined });
    const { listener, server } = await serveLab({}, { queue });
    const lab = createLabProxy(await open(), { queue });
    await Promise.all([lab.add(1), lab.add(2)]);
    await listener.pause();
    await failure(withOptions(lab, { timeoutMs: 300 }).add(1), 'deadline_exceeded');
    await server.close();
    await failure(lab.add(1), 'unimplemented');
  });
});
