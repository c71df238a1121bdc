import assert from 'node:assert/strict';
import sinon from 'sinon';
import { BatchError, currentCall, runBatch } from 'amqp-remoting';
import { createSalesSource } from '../contracts/shop.rpc.js';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler, recordStates, untilQueueHolds } from '../support/faults.js';
import { open } from '../support/lab.js';
import { numbers, sale, sides, sorted, startSales, takeParked } from '../support/messaging.js';
import { failure, rejection, until } from '../support/waiting.js';

async function filledQueue(items) {
  const [queue, channel] = [uniqueQueue('Work', sides), await bareChannel()];
  await channel.assertQueue(queue, { durable: true, maxLength: 100_000 });
  const add = (more) =>
    more.forEach((item) => channel.sendToQueue(queue, Buffer.from(String(item))));
  add(items);
  await untilQueueHolds(queue, items.length);
  const chunks = [];
  const run = async ({ rpc, ...options } = {}) =>
    runBatch(rpc ?? (await open()), {
      queue,
      chunkSize: 10,
      idleMs: 30,
      retry: { delayMs: 1 },
      process: (message) => message.json(),
      write: (chunk) => chunks.push(chunk),
      ...options,
    });
  return { queue, add, chunks, run };
}

describe('a batch job', () => {
  it('processes, filters and writes in chunks, reports progress, and ends when idle', async () => {
    const { queue, chunks, run } = await filledQueue(numbers(25));
    const [rpc, progress] = [await open(), []];
    const summary = await run({
      rpc,
      // Neither may pass while the broker is about to send more, which would part a chunk.
      flushAfterMs: 2000,
      idleMs: 1000,
      process: async (message) => (message.json() % 5 === 4 ? null : message.json()),
      onProgress: ({ read }) =>
        progress.push(read) && assert.fail('An observer that throws does no harm.'),
    });
    assert.deepEqual(summary, { read: 25, written: 20, filtered: 5, skipped: 0 });
    assert.deepEqual(
      chunks.flat(),
      numbers(25).filter((n) => n % 5 !== 4),
    );
    assert.deepEqual(
      [chunks.map(({ length }) => length), progress],
      [
        [8, 8, 4],
        [10, 20, 25],
      ],
    );
    assert.equal(rpc.listeners.size, 0);
    await untilQueueHolds(queue, 0);
  });

  it('carries on after a cut, and does not write again the chunk that it was writing', async () => {
    const link = await breakableLink();
    const { run } = await filledQueue(numbers(30));
    const { handler, runs, release, started } = heldHandler();
    const rpc = await open({ url: link.url });
    const job = run({ rpc, write: handler, flushAfterMs: 5000 });
    await started();
    const states = recordStates(rpc);
    link.cut();
    await until(() => states.includes('reconnecting'));
    release();
    await job;
    assert.deepEqual(
      runs.flatMap(({ argument }) => argument),
      numbers(30),
    );
  });

  it('flushes a partial chunk after its wait, and runs until it is aborted', async () => {
    const { add, chunks, run } = await filledQueue([]);
    const controller = new AbortController();
    const job = run({ idleMs: Infinity, flushAfterMs: 20, signal: controller.signal });
    for (const item of [1, 2]) {
      add([item]);
      await until(() => chunks.length === item);
    }
    controller.abort();
    assert.deepEqual(
      [await job, chunks],
      [{ read: 2, written: 2, filtered: 0, skipped: 0 }, [[1], [2]]],
    );
  });

  for (const stop of ['abort', 'close']) {
    it(`writes what it holds on ${stop}, and leaves the rest untouched`, async () => {
      const { queue, run } = await filledQueue(numbers(50));
      const { handler, release, started } = heldHandler();
      const [rpc, controller, channel] = [await open(), new AbortController(), await bareChannel()];
      const job = run({ rpc, write: handler, signal: controller.signal });
      await Promise.all([started(), untilQueueHolds(queue, 30)]);
      if (stop === 'abort') controller.abort();
      else rpc.close();
      await until(async () => (await channel.checkQueue(queue)).consumerCount === 0);
      release();
      assert.equal((await job).written, 20);
      assert.equal((await channel.get(queue)).fields.redelivered, false);
    });
  }

  it('rejects if it is closed with a write stuck, and loses nothing', async () => {
    const { queue, run } = await filledQueue(numbers(5));
    const { handler, started } = heldHandler();
    const rpc = await open();
    const job = rejection(run({ rpc, write: handler }));
    await started();
    await rpc.close({ timeoutMs: 200 });
    assert.match((await job).message, /closed before it had written/);
    await untilQueueHolds(queue, 5);
  });

  it('retries process and write in place', async () => {
    const { run } = await filledQueue([1]);
    const flaky = () => sinon.stub().returns(1).onFirstCall().throws().onSecondCall().rejects();
    const [process, write] = [flaky(), flaky()];
    assert.deepEqual(await run({ process, write }), {
      read: 1,
      written: 1,
      filtered: 0,
      skipped: 0,
    });
    assert.deepEqual([process.callCount, write.callCount], [3, 3]);
  });

  it('isolates and parks bad items while their chunk goes through', async () => {
    const { queue, run } = await filledQueue([...numbers(19), '{']);
    const written = [];
    const summary = await run({
      process: (message) =>
        message.json() === 3 ? assert.fail('cannot process 3') : message.json(),
      write: (chunk) =>
        chunk.includes(7) || chunk.includes(12)
          ? assert.fail('constraint')
          : written.push(...chunk),
    });
    assert.deepEqual(summary, { read: 20, written: 16, filtered: 0, skipped: 4 });
    assert.deepEqual(
      written,
      numbers(19).filter((n) => ![3, 7, 12].includes(n)),
    );
    const parked = (await takeParked(queue, 4)).map(({ content, properties: { headers } }) => [
      String(content),
      headers['rpc-reason'],
    ]);
    assert.deepEqual(parked.sort(), [
      ['12', 'failed'],
      ['3', 'failed'],
      ['7', 'failed'],
      ['{', 'undecodable'],
    ]);
  });

  for (const skipLimit of [0, 2]) {
    it(`fails at a skip limit of ${skipLimit}, with the rest back in the queue`, async () => {
      const { queue, run } = await filledQueue(numbers(30));
      const down = new Error('database down');
      const error = await rejection(
        run({
          skipLimit,
          write: ([first]) => first < 10 || Promise.reject(down),
          flushAfterMs: 5000,
        }),
      );
      assert.ok(error instanceof BatchError);
      assert.deepEqual(
        [error.cause, error.summary.written, error.summary.skipped],
        [down, 10, skipLimit],
      );
      await untilQueueHolds(queue, 20 - skipLimit);
    });
  }

  it('shares a queue among workers', async () => {
    const { add, chunks, run } = await filledQueue([]);
    const [controller, rpc] = [new AbortController(), await open()];
    const jobs = [1, 2, 3].map(() =>
      run({ rpc, idleMs: Infinity, flushAfterMs: 10, signal: controller.signal }),
    );
    await until(
      () => [...rpc.listeners.values()].filter(({ state }) => state === 'running').length === 3,
    );
    add(numbers(300));
    await until(() => chunks.flat().length === 300);
    controller.abort();
    assert.ok((await Promise.all(jobs)).every(({ written }) => written > 0));
    assert.deepEqual(sorted(chunks.flat()), numbers(300));
  });

  it('does not take a pause or an outage for an empty queue', async () => {
    const link = await breakableLink();
    const { add, chunks, run, queue } = await filledQueue([1]);
    const rpc = await open({ url: link.url });
    const { handler, release, started } = heldHandler();
    const job = run({
      rpc,
      write: async (chunk) => chunks.push(await handler(chunk)),
      flushAfterMs: 0,
      idleMs: 0,
    });
    await started();
    await rpc.listeners.get(queue).pause();
    release();
    add([2]);
    await untilQueueHolds(queue, 1);
    link.stall('toClient');
    const resumed = rpc.listeners.get(queue).resume();
    await untilQueueHolds(queue, 1);
    link.cut();
    await Promise.all([resumed, job]);
    assert.ok(chunks.flat().includes(2));
  });

  it('reads an event group with its types', async () => {
    const { rpc, queue, sales, groupQueue } = await startSales();
    const written = [];
    const options = {
      queue: createSalesSource({ queue, group: 'export' }),
      idleMs: 30,
      flushAfterMs: 10,
      process: (event) => (event.name === 'made' ? event.args[0] : undefined),
      write: (items) => written.push(...items),
    };
    await runBatch(rpc, options);
    await Promise.all([sales.made(sale(1)), sales.refunded(1), sales.made(sale(2))]);
    const channel = await bareChannel();
    for (const event of [{ method: 'newer' }, { method: 'made', params: [{ id: 3 }] }]) {
      channel.publish(
        `events.${queue}`,
        '',
        Buffer.from(JSON.stringify({ jsonrpc: '2.0', ...event })),
      );
    }
    await untilQueueHolds(groupQueue('export'), 5);
    assert.deepEqual(await runBatch(rpc, options), {
      read: 5,
      written: 2,
      filtered: 2,
      skipped: 1,
    });
    assert.deepEqual(written, [sale(1), sale(2)]);
    assert.match(
      (await takeParked(groupQueue('export')))[0].properties.headers['rpc-error'],
      /sale\.at/,
    );
  });

  it('fails when its queue is deleted, and lends no item the identity of another', async () => {
    const { queue, run } = await filledQueue([]);
    const [channel, rpc, seen] = [await bareChannel(), await open(), []];
    channel.sendToQueue(queue, Buffer.from('1'), { headers: { tenant: 'a' } });
    const write = () => seen.push(currentCall().headers) && channel.deleteQueue(queue);
    const { handler, release } = heldHandler();
    const job = rejection(run({ rpc, write: () => write().then(handler), idleMs: 1000 }));
    await until(() => rpc.listeners.get(queue)?.state === 'recovering');
    release();
    assert.match((await job).message, /lost its queue/);
    assert.deepEqual(seen, [{}]);
  });

  it('names a queue that does not exist, and wrong options', async () => {
    const { run } = await filledQueue([]);
    assert.match(
      (await failure(run({ queue: uniqueQueue('Typo') }), 'unavailable')).message,
      /no queue 'Typo/,
    );
    await assert.rejects(run({ write: undefined }), /"write" must be a function/);
    await assert.rejects(run({ chunkSize: 0 }), /"chunkSize"/);
  });
});
