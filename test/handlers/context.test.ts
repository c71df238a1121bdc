import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { queryFor, respondTo, RpcError, runBatch, withOptions } from 'amqp-remoting';
import { createSalesSource } from '../contracts/shop.rpc.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { startFeed } from '../support/feed.js';
import { open } from '../support/lab.js';
import { numbers, sale, startSales, takeParked } from '../support/messaging.js';
import { until } from '../support/waiting.js';

describe("an interceptor's async context", () => {
  const storage = new AsyncLocalStorage();
  const interceptors = [(_call, next) => storage.run('acme', next)];

  it("reaches every step of a stream's generator, and its clean-up", async () => {
    const seen = [];
    async function* ticks() {
      try {
        for (let n = 0; ; n++) yield { n, text: `${storage.getStore()}` };
      } finally {
        seen.push(storage.getStore());
      }
    }
    // With a window of one, each step is started by the reader's credit.
    const { feed } = await startFeed({ ticks }, { interceptors, proxy: { streamWindow: 1 } });
    for await (const { text } of feed.ticks()) if (seen.push(text) === 4) break;
    await until(() => seen.length === 5);
    assert.deepEqual(seen, Array(5).fill('acme'));
  });

  it("reaches every step of a supplier's generator", async () => {
    const [rpc, term] = [await open(), uniqueQueue('term')];
    async function* supply() {
      for (let step = 0; step < 4; step++) yield `${storage.getStore()}`;
    }
    await respondTo(rpc, term, { interceptors }).withBatchesOf(1).suppliedBy(supply);
    const seen = await queryFor(rpc, term).takingAtMost(4).waitingFor(10_000).orEmpty();
    assert.deepEqual(seen, Array(4).fill('acme'));
  });
});

describe("a batch job on a contract's events", () => {
  it("runs connect's interceptors for each item, with its sender and headers, and not for write", async () => {
    const { sales, subscribe, queue, groupQueue } = await startSales();
    await (await subscribe({ made() {} }, { group: 'export' })).server.close();
    for (const n of numbers(3))
      await withOptions(sales, { headers: { tenant: `t${n}` } }).made(sale(n));

    const [seen, written] = [[], []];
    const authorise = ({ method, userId, headers, args }, next) => {
      seen.push([method, userId, headers.tenant, args]);
      if (headers.tenant === 't1') throw new RpcError('permission_denied', 'Not this tenant.');
      return next();
    };
    await runBatch(await open({ interceptors: [authorise] }), {
      queue: createSalesSource({ queue, group: 'export' }),
      idleMs: 50,
      flushAfterMs: 0,
      process: ({ args: [{ id }] }) => id,
      write: (ids) => written.push(...ids),
    });
    const user = decodeURIComponent(new URL(brokerUrl()).username) || 'guest';
    assert.deepEqual(
      seen,
      numbers(3).map((n) => ['made', user, `t${n}`, [sale(n)]]),
    );
    assert.deepEqual(written, [0, 2]);
    const [{ properties }] = await takeParked(groupQueue('export'));
    assert.equal(properties.headers['rpc-reason'], 'refused');
  });
});
