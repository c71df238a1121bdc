import { randomUUID } from 'node:crypto';
import { deleteQueues, startProcess, url } from '../support/processes.js';
import { format, target } from '../support/report.js';
import { median } from '../support/statistics.js';

const mb = (bytes) => `${format(bytes / 1e6)} MB`;

/** One transfer between two new processes, so that their memory is its own. Sampling slows it. */
async function transfer(direction, bytes, { isSampled = false } = {}) {
  const queue = `bench-${randomUUID().slice(0, 8)}`;
  const start = (role) =>
    startProcess(new URL('../support/transfer-worker.js', import.meta.url), [role, queue], {
      execArgv: ['--expose-gc'],
      env: { ...process.env, AMQP_URL: url },
    });
  const [node, caller] = [await start('node'), await start('caller')];
  if (isSampled) for (const each of [caller, node]) await each.ask('startSampling');
  const ms = await caller.ask(direction, bytes);
  const memory = { caller: await caller.ask('memory'), node: await node.ask('memory') };
  for (const each of [caller, node]) await each.ask('close').then(() => each.exited);
  await deleteQueues(queue);
  const perSecond = (bytes / ms) * 1000;
  console.log(
    `  ${direction} of ${mb(bytes)}: ${isSampled ? 'sampled' : `${mb(perSecond)}/s`}, with resident peaks of ${mb(memory.caller.peak)} on the caller and ${mb(memory.node.peak)} on the node`,
  );
  return { ...memory, perSecond };
}

export async function uploads() {
  console.log('\nOne transfer in chunks of 64 KiB, and the memory of its two processes');
  const upload = await transfer('upload', 1e9);
  const download = await transfer('download', 1e9);
  const sampled = await transfer('upload', 4e9, { isSampled: true });
  // Resident memory moves with V8's sizing of its heap, so the target is on what a collection leaves.
  for (const side of ['caller', 'node']) {
    const { samples } = sampled[side];
    const [early, late] = [median(samples.slice(0, 10)), median(samples.slice(-10))];
    console.log(
      `    the ${side}'s heap and external memory after a GC: ${mb(early)} in the first GB, ${mb(late)} in the last, at most ${mb(Math.max(...samples))}`,
    );
    // A sample may or may not hold the 2 MiB that are on their way, so it can differ by about that.
    target(`The ${side}'s growth from an upload's first GB to its fourth`, (late - early) / 1e6, {
      atMost: 3,
      unit: ' MB',
    });
  }
  target("A 1 GB upload's speed, against a stream's", upload.perSecond / download.perSecond, {
    atLeast: 0.8,
  });
}
