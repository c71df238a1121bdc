// A node in a process of its own, which the poison message ends or stalls in the given way.

import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { kinds, poison } from './kinds.js';

const {
  kind,
  name,
  harm = 'exit',
  options = {},
  workMs = 20,
  beside,
} = JSON.parse(process.argv[2]);
const print = (line) => writeSync(1, `${line}\n`);
const rpc = await connect();
rpc.onStateChange(print);

const harms = {
  exit() {
    print('dying');
    process.exit(3);
  },
  close: () => serving.then(() => rpc.close({ timeoutMs: 200 })).then(harms.exit),
  late: () => sleep(300).then(harms.exit),
  block: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4000),
};

const isJob = kind.startsWith('batch');
const handled = (n) => print(`handled ${n}`);

async function handler(n) {
  print(`started ${n}`);
  if (n === poison) await harms[harm]();
  // So that the others are still in hand when the poison strikes.
  else if (!isJob) await sleep(workMs).then(() => handled(n));
}

const write = (items) => items.forEach(handled);
const serving = kinds[kind].serve(rpc, name, handler, isJob ? { write, ...options } : options);
await serving;
if (beside) await kinds[beside.kind].serve(rpc, beside.name, handler, {});
print('ready');
