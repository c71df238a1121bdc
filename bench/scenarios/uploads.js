import { randomUUID } from 'node:crypto';
import { deleteQueues, startProcess, url } from '../support/processes.js';
import { format, target } from '../support/report.js';

/** One transfer between two new processes, so that their peaks are its own. */
async function transfer(direction, bytes) {
  const queue = `bench-${randomUUID().slice(0, 8)}`;
  const start = (role) =>
    startProcess(new URL('../support/transfer-worker.js', import.meta.url), [role, queue], {
      env: { ...process.env, AMQP_URL: url },
    });
  const [node, caller] = [await start('node'), await start('caller')];
  const ms = await caller.ask(direction, bytes);
  const peaks = { caller: await caller.ask('peakBytes'), node: await node.ask('peakBytes') };
  for (const each of [caller, node]) await each.ask('close').then(() => each.exited);
  await deleteQueues(queue);
  const mb = (amount) => `${format(amount / 1e6)} MB`;
  const perSecond = (bytes / ms) * 1000;
  console.log(
    `  ${direction} of ${mb(bytes)}: ${mb(perSecond)}/s, with peaks of ${mb(peaks.caller)} on the caller and ${mb(peaks.node)} on the node`,
  );
  return { ...peaks, perSecond };
}

export async function uploads() {
  console.log('\nOne transfer in chunks of 64 KiB, and the resident memory of its two processes');
  const small = await transfer('upload', 1e8);
  const large = await transfer('upload', 1e9);
  const largest = await transfer('upload', 4e9);
  const download = await transfer('download', 1e9);
  for (const side of ['caller', 'node']) {
    const peak = `The ${side}'s peak memory in an upload`;
    // 100 MB are over before V8's heap has grown to its working size.
    target(`${peak} of 1 GB, against 100 MB`, large[side] / small[side], { atMost: 1.5 });
    target(`${peak} of 4 GB, against 1 GB`, largest[side] / large[side], { atMost: 1.1 });
  }
  target("A 1 GB upload's speed, against a stream's", large.perSecond / download.perSecond, {
    atLeast: 0.8,
  });
}
