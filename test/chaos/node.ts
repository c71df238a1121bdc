import { openSync, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, currentCall, runBatch } from 'amqp-remoting';
import * as stubs from '../contracts/numbers.rpc.js';
import { until } from '../support/waiting.js';
import { answerRequests, logger, settings } from './child.js';
import { answerTo, isFlaky, isHopeless, itemsOf } from './protocol.js';

const { url, name, queueType, runLog, newer } = settings;
const served = { calls: 0, 'one-way calls': 0, events: 0, 'batch items': 0 };

// Written before the handler does anything, and unbuffered, so that SIGKILL loses no run.
const log = openSync(runLog, 'a');
function record(n) {
  writeSync(log, `${n}\n`);
  served.calls++;
  return n;
}
const quick = (n) => answerTo(record(n));
const unhurried = (n) => sleep(record(n) % 37, answerTo(n));

function handle(queue, kind, numbers, failsOnce = false) {
  if (numbers.some((n) => isHopeless(n) || (failsOnce && isFlaky(n)))) {
    throw new Error('failed on purpose');
  }
  writeSync(log, numbers.map((n) => `${n} ${queue}\n`).join(''));
  served[kind] += numbers.length;
}
const handler = (queue, kind) => (n) => handle(queue, kind, [n], !currentCall().redelivered);
const note = handler('Numbers', 'one-way calls');
const counted = handler('Tallies.audit', 'events');
const retry = { attempts: 3, delayMs: 50 };

const numbers = {
  quick,
  slow: unhurried,
  once: unhurried,
  async *count(n) {
    for (const item of itemsOf(record(n))) yield await sleep(1, item);
  },
  note,
};

const rpc = await connect({ url, name, queueType, logger, connectTimeoutMs: 20_000 });
// With the default concurrency the nodes could hold every open call, and none would ever queue.
const exporting = { queue: 'Numbers', concurrency: 32, retry };
const audit = { queue: 'Tallies', group: 'audit', retry };
if (newer) {
  const newerNumbers = { ...numbers, newerCall: quick, newerNote: note };
  await stubs.exportNewerNumbers(rpc, newerNumbers, exporting);
  await stubs.subscribeNewerTallies(rpc, { counted, recounted: counted }, audit);
} else {
  await stubs.exportNumbers(rpc, numbers, exporting);
  await stubs.subscribeTallies(rpc, { counted }, audit);
}
const createSource = newer ? stubs.createNewerTalliesSource : stubs.createTalliesSource;
runBatch(rpc, {
  queue: createSource({ queue: 'Tallies', group: 'export' }),
  chunkSize: 20,
  idleMs: Infinity,
  skipLimit: Infinity,
  retry: { attempts: 1 },
  process: ({ args: [n] }) => n,
  write: (chunk) => sleep(10).then(() => handle('Tallies.export', 'batch items', chunk)),
});
await until(() => rpc.listeners.get('Tallies.export')?.state === 'running', 20_000);
await answerRequests(rpc, { served: () => served });
