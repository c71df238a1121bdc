// npm run chaos -- [--seed 1] [--calls 100000] [--faults 50] [--phase single|cluster] [--only cut]
// The seed picks the faults and their victims. Timing still differs from run to run.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createRabbitNode, rabbitScripts, startRabbitCluster } from '../support/rabbit-node.js';
import { clusterFaults, singleBrokerFaults } from './faults.js';
import { runPhase } from './phase.js';
import { createRandom } from './random.js';
import { report } from './report.js';

const allPhases = [
  {
    name: 'single',
    title: 'One broker, classic queue',
    startBrokers: async (config) => [await (await createRabbitNode({ config })).start()],
    kinds: singleBrokerFaults,
    settings: { queueType: 'classic', firstNumber: 0 },
  },
  {
    name: 'cluster',
    title: 'Three brokers, quorum queue',
    startBrokers: (config) => startRabbitCluster(3, { config }),
    kinds: clusterFaults,
    settings: { queueType: 'quorum', firstNumber: 1_000_000_000 },
  },
];

const option = (fallback) => ({ type: 'string', default: String(fallback) });
const { values } = parseArgs({
  options: {
    seed: option(1),
    calls: option(100_000),
    faults: option(50),
    phase: { type: 'string' },
    only: { type: 'string', multiple: true },
  },
});
const [seed, calls, faults] = [values.seed, values.calls, values.faults].map(Number);
if (![seed, calls, faults].every((value) => Number.isInteger(value) && value > 0)) {
  throw new Error('--seed, --calls and --faults take a positive integer.');
}
const named = allPhases.filter(({ name }) => name === (values.phase ?? name));
if (named.length === 0) throw new Error('--phase takes single or cluster.');
const known = [...new Set(named.flatMap(({ kinds }) => Object.keys(kinds)))];
const { only = known } = values;
if (!only.every((name) => known.includes(name))) {
  throw new Error(`--only takes one of: ${known.join(', ')}.`);
}
if (rabbitScripts === undefined) {
  throw new Error(
    'This needs RabbitMQ installed. Name the folder of its scripts in RABBITMQ_SBIN.',
  );
}
// Exiting is what stops the private brokers.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
// The run starts rabbitmqctl hundreds of times, and this halves what that costs on a busy machine.
process.env.RABBITMQ_CTL_ERL_ARGS ??= '+S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none';

const folder = mkdtempSync(join(tmpdir(), 'amqp-remoting-chaos-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
const runLog = join(folder, 'runs');

const phases = named.filter(({ kinds }) => only.some((name) => name in kinds));
const inCluster = Math.ceil(faults / 4);
const shares = phases.length === 1 ? [faults] : [faults - inCluster, inCluster];
const random = createRandom(seed);
const tallies = [];
console.log(`Seed ${seed}: ${faults} faults, over at least ${calls} calls.`);
for (const [index, phase] of phases.entries()) {
  if (shares[index] === 0) continue;
  const plan = {
    ...phase,
    kinds: Object.fromEntries(Object.entries(phase.kinds).filter(([name]) => only.includes(name))),
    faults: shares[index],
    calls: (calls * shares[index]) / faults,
    settings: { ...phase.settings, runLog },
  };
  tallies.push(...(await runPhase(plan, random)));
}
process.exitCode = report(tallies, runLog) ? 0 : 1;
