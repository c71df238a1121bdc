// Runs cases in a process of their own, where no timer or uncaught error is another test's.
import { setTimeout as sleep } from 'node:timers/promises';
import { runCase } from './run-case.js';
import { watchProcess } from './scope.js';

// amqplib formats a stack whenever a channel closes, and mapping it is slow.
process.setSourceMapsEnabled(false);
Error.stackTraceLimit = 4;

const strays = [];
const root = watchProcess((error) => strays.push(`uncaught: ${error?.stack ?? error}`));

let admitted = Promise.resolve();

/** On a busy machine, cases that crowd each other out would look like hangs. */
async function untilPrompt() {
  for (let prompt = 0; prompt < 3;) {
    const start = performance.now();
    await sleep(4);
    prompt = performance.now() - start < 15 ? prompt + 1 : 0;
  }
}

process.on('message', async ({ id, name, options }) => {
  if (name === undefined) {
    const timers = root.liveTimers.map((timer) => `timer left after close(): ${timer}`);
    return process.send({ id, outcome: [...strays, ...timers] });
  }
  await (admitted = admitted.then(untilPrompt));
  const outcome = await runCase(name, options, () => process.send({ id }));
  process.send({ id, outcome });
});
process.on('disconnect', () => process.exit());
