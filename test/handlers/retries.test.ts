import assert from 'node:assert/strict';
import { createArchiveProxy } from '../contracts/shop.rpc.js';
import { untilQueueHolds } from '../support/faults.js';
import { numbers, sale, sorted } from '../support/messaging.js';
import { until } from '../support/waiting.js';
import { hold, stage } from './stage.js';

/** 200 one-way calls that have failed once and are due, as a node leaves them. */
async function stageDueRetries() {
  const s = await stage('one-way call');
  await s.declare();
  const headers = {
    'rpc-version': 1,
    'rpc-failures': 1,
    'rpc-due-at': Date.now(),
    'rpc-delay-ms': 1,
  };
  for (const n of numbers(200)) {
    const body = JSON.stringify({ jsonrpc: '2.0', method: 'store', params: [sale(n)] });
    s.channel.sendToQueue(`${s.queue}.retry`, Buffer.from(body), {
      messageId: `retry-${n}`,
      headers,
    });
  }
  await untilQueueHolds(`${s.queue}.retry`, 200);
  return s;
}

async function assertEachRanOnce(s, ...nodes) {
  await until(() => s.runs.filter(({ succeeded }) => succeeded).length >= 200);
  await s.assertNothingLeft(...nodes);
  assert.deepEqual(sorted(s.runs.map(({ n }) => n)), numbers(200));
}

describe('200 due retries at concurrency 4', () => {
  it('let calls go first', async () => {
    const [s, { held, release }, running] = [await stageDueRetries(), hold(), []];
    const handler = () => Promise.race([held, new Promise((finish) => running.push(finish))]);
    const node = await s.serve(handler, { concurrency: 4 });
    await until(() => running.length > 0);

    const archive = createArchiveProxy(s.rpc, { queue: s.queue });
    let answered = 0;
    const calls = Promise.all(numbers(8).map(() => archive.size().then(() => answered++)));
    // One retry ends at each look, so the calls have many chances of a slot.
    await until(async () => {
      // No faster than the broker answers, or a stall there would use up the retries.
      await s.channel.checkQueue(s.queue);
      return answered === 8 || void running.shift()?.();
    });
    await calls;
    assert.ok(s.runs.length < 100, `The calls waited for ${s.runs.length} retries.`);
    release();
    await assertEachRanOnce(s, node);
  });

  it('spread to a node that is idle', async () => {
    const [s, { held, release }] = [await stageDueRetries(), hold()];
    const busy = await s.serve(() => held, { concurrency: 4 });
    await s.started(0);
    const idle = await s.serve(undefined, { concurrency: 4 });
    await until(() => idle.listener.stats().succeeded >= 50);
    release();
    await assertEachRanOnce(s, busy, idle);
  });

  it('go on in the slot kept for calls, once those in the others are overdue', async () => {
    const [s, { held }] = [await stageDueRetries(), hold()];
    await s.serve((n) => n < 3 && held, { concurrency: 4, handlerTimeoutMs: 50 });
    await until(() => s.runs.filter(({ succeeded }) => succeeded).length === 197);
  });
});
