// Closes twice once its connection is in a given state, with a stuck handler and pending calls.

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

const closes = Promise.all([rpc.close(), rpc.close()]).then(() => 'closed within the limit');
// Timers fire in order, so this holds however busy the machine is.
const late = new Promise((resolve) => setTimeout(resolve, limitMs + 400, 'late').unref());
console.log(await Promise.race([closes, late]));
console.log(await stuck, rpc.state);
