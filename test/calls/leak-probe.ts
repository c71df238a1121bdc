// Ends calls in every way, and counts those that either side still holds. Needs --expose-gc.

import { setTimeout as nextTurn } from 'node:timers/promises';
import { connect, withOptions } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { labService, recordingLogger } from '../support/lab.js';
import { until } from '../support/waiting.js';

const [queue, missingQueue] = process.argv.slice(2);
const seen = [];
const rpc = await connect({
  logger: { ...recordingLogger(), error: () => {} },
  interceptors: [(call, next) => seen.push(new WeakRef(call)) && call.signal && next()],
});
await exportLab(rpc, labService({ work: () => Promise.reject('no') }), { queue });
const lab = createLabProxy(rpc, { queue, signal: new AbortController().signal });
const missing = createLabProxy(rpc, { queue: missingQueue });
const impatient = withOptions(missing, { waitForService: true, timeoutMs: 50 });

await Promise.allSettled(
  Array.from({ length: 100 }, () => [
    lab.echo('x'),
    lab.work('x'),
    lab.echo(7),
    missing.touch(),
    impatient.touch(),
  ]).flat(),
);
const held = () => seen.filter((call) => call.deref() !== undefined).length;
await until(async () => {
  await nextTurn();
  globalThis.gc();
  return held() === 0;
}, 3000).catch(() => {});
console.log(`${held()} of ${seen.length} calls are still held`);
await rpc.close();
