// A node whose handler blocks the event loop the first time, for as many milliseconds as it is told.

import { connect } from 'amqp-remoting';
import { exportLab } from '../contracts/lab.rpc.js';
import { labService, recordingLogger } from '../support/lab.js';

const logger = { ...recordingLogger(), warn: (_fields, message) => console.log(message) };
let hasBlocked = false;
const work = (ms) => {
  if (!hasBlocked) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(ms));
  hasBlocked = true;
  return 'done';
};
await exportLab(await connect({ logger }), labService({ work }), { queue: process.argv[2] });
console.log('ready');
