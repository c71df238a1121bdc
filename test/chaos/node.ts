import { openSync, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { exportNumbers } from '../contracts/numbers.rpc.js';
import { answerTo, itemsOf, quiet, settingsOfThisProcess } from './protocol.js';

const { url, name, queueType, runLog } = settingsOfThisProcess();
process.on('disconnect', () => process.exit());

// Written before the handler does anything, and unbuffered, so that SIGKILL loses no run.
const log = openSync(runLog, 'a');
const record = (n) => writeSync(log, `${n}\n`) && n;
const unhurried = (n) => sleep(record(n) % 37, answerTo(n));

const rpc = await connect({ url, name, queueType, logger: quiet, connectTimeoutMs: 3000 });
await exportNumbers(rpc, {
  quick: (n) => answerTo(record(n)),
  slow: unhurried,
  once: unhurried,
  async *count(n) {
    for (const item of itemsOf(record(n))) yield await sleep(1, item);
  },
});
process.send('ready');
