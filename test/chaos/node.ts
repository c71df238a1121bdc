import { openSync, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, currentCall, runBatch } from 'amqp-remoting';
import { createTalliesSource, exportNumbers, subscribeTallies } from '../contracts/numbers.rpc.js';
import { until } from '../support/waiting.js';
import {
  answerTo,
  isFlaky,
  isHopeless,
  itemsOf,
  quiet,
  settingsOfThisProcess,
} from './protocol.js';

const { url, name, queueType, runLog } = settingsOfThisProcess();
process.on('disconnect', () => process.exit());

// Written before the handler does anything, and unbuffered, so that SIGKILL loses no run.
const log = openSync(runLog, 'a');
const record = (n) => writeSync(log, `${n}\n`) && n;
const unhurried = (n) => sleep(record(n) % 37, answerTo(n));

function handle(queue, n, failsOnce = false) {
  if (isHopeless(n) || (failsOnce && isFlaky(n))) throw new Error('failed on purpose');
  return `${n} ${queue}\n`;
}
const handler = (queue) => (n) => writeSync(log, handle(queue, n, !currentCall().redelivered));
const retry = { attempts: 3, delayMs: 50 };

const rpc = await connect({ url, name, queueType, logger: quiet, connectTimeoutMs: 20_000 });
const numbers = {
  quick: (n) => answerTo(record(n)),
  slow: unhurried,
  once: unhurried,
  async *count(n) {
    for (const item of itemsOf(record(n))) yield await sleep(1, item);
  },
  note: handler('Numbers'),
};
await exportNumbers(rpc, numbers, { retry });
await subscribeTallies(rpc, { counted: handler('Tallies.audit') }, { group: 'audit', retry });
runBatch(rpc, {
  queue: createTalliesSource({ group: 'export' }),
  chunkSize: 20,
  idleMs: Infinity,
  skipLimit: Infinity,
  retry: { attempts: 1 },
  process: ({ args: [n] }) => n,
  write: (chunk) =>
    sleep(10).then(() => writeSync(log, chunk.map((n) => handle('Tallies.export', n)).join(''))),
});
await until(() => rpc.listeners.get('Tallies.export')?.state === 'running', 20_000);
process.send('ready');
