// Closes twice once its connection is in a given state, with a stuck handler and pending calls.

import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { labService, recordingLogger } from '../support/lab.js';
import { gate, until } from '../support/waiting.js';

const [queue, state] = process.argv.slice(2);
const limitMs = 500;
const rpc = await connect({ logger: recordingLogger(), closeTimeoutMs: limitMs });
const { opened, open } = gate();
await exportLab(rpc, labService({ work: () => new Promise(() => open()) }), { queue });
const lab = createLabProxy(rpc, { queue });
const stuck = lab.work('for ever').catch((error) => error.code);
await opened;
const signalled = new Promise((resolve) => process.once('SIGUSR2', resolve));
console.log('ready');

const traffic = setInterval(() => lab.touch().catch(() => {}), 20);
if (state === 'signalled') await signalled;
else await until(() => rpc.state === state, 60_000);
clearInterval(traffic);

/** The grace is many timers, so a freeze of this process uses up only one of them. */
async function late() {
  for (const ms of [limitMs, ...Array(40).fill(10)]) await sleep(ms, undefined, { ref: false });
  return 'late';
}

const closes = Promise.all([rpc.close(), rpc.close()]).then(() => 'closed within the limit');
console.log(await Promise.race([closes, late()]));
console.log(await stuck, rpc.state);
