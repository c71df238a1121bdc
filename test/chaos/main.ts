// npm run chaos -- [--seed 1] [--calls 100000] [--faults 50]
// The seed picks the faults and their victims. Timing still differs from run to run.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import { createRabbitNode, rabbitScripts, startRabbitCluster } from '../support/rabbit-node.js';
import { clusterFaults, singleBrokerFaults } from './faults.js';
import { startFleet } from './fleet.js';
import { report } from './report.js';

const option = (fallback) => ({ type: 'string', default: String(fallback) });
const { values } = parseArgs({
  options: { seed: option(1), calls: option(100_000), faults: option(50) },
});
const [seed, calls, faults] = [values.seed, values.calls, values.faults].map(Number);
if (![seed, calls, faults].every((value) => Number.isInteger(value) && value > 0)) {
  throw new Error('--seed, --calls and --faults take a positive integer.');
}
if (rabbitScripts === undefined) {
  throw new Error(
    'This needs RabbitMQ installed. Name the folder of its scripts in RABBITMQ_SBIN.',
  );
}
// Exiting is what stops the private brokers.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const draws = fc.sample(fc.nat(), { seed, numRuns: faults * 10, unbiased: true });
const random = { pick: (choices) => choices[draws.pop() % choices.length] };
const folder = mkdtempSync(join(tmpdir(), 'amqp-remoting-chaos-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
const runLog = join(folder, 'runs');
let struck = 0;

async function runPhase(title, brokers, kinds, count, settings) {
  console.log(`\n${title}`);
  const fleet = await startFleet(brokers, { ...settings, runLog });
  await fleet.recovered(calls / faults);
  const names = Object.keys(kinds);
  for (let index = 0; index < count; index++) {
    // Every kind comes once before any comes by chance.
    const name = names[index] ?? random.pick(names);
    const startedAt = performance.now();
    const victim = await kinds[name](fleet, random);
    await fleet.recovered(calls / faults);
    const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
    console.log(
      `${String(++struck).padStart(4)}  ${name.padEnd(20)}${victim.padEnd(18)}${seconds} s`,
    );
  }
  const tallies = await fleet.stop();
  await Promise.all(brokers.map((broker) => broker.close()));
  return tallies;
}

console.log(`Seed ${seed}: ${faults} faults, over at least ${calls} calls.`);
const inCluster = Math.ceil(faults / 4);
const tallies = [
  ...(await runPhase(
    'One broker, classic queue',
    [await (await createRabbitNode()).start()],
    singleBrokerFaults,
    faults - inCluster,
    { queueType: 'classic', firstNumber: 0 },
  )),
  ...(await runPhase(
    'Three brokers, quorum queue',
    await startRabbitCluster(),
    clusterFaults,
    inCluster,
    {
      queueType: 'quorum',
      firstNumber: 1_000_000_000,
    },
  )),
];
process.exitCode = report(tallies, runLog, struck) ? 0 : 1;
