// npm run bench -- [scenarios…] [--rounds 5] [--seconds 1] [--chart file.svg]

import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { endings } from './scenarios/endings.js';
import { mixed, scaling } from './scenarios/fairness.js';
import { generator } from './scenarios/generator.js';
import { growth } from './scenarios/growth.js';
import { memory } from './scenarios/memory.js';
import { batch, events } from './scenarios/messaging.js';
import { peers } from './scenarios/peers.js';
import { structures } from './scenarios/structures.js';
import { printTargets } from './support/report.js';

const scenarios = {
  peers,
  events,
  batch,
  scaling,
  mixed,
  memory,
  growth,
  endings,
  structures,
  generator,
};
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '1' },
    chart: { type: 'string' },
  },
});
const settings = {
  rounds: Number(values.rounds),
  durationMs: values.seconds * 1000,
  chartFile: values.chart,
};
const chosen = positionals.length > 0 ? positionals : Object.keys(scenarios);
if (!chosen.every((name) => Object.hasOwn(scenarios, name))) {
  throw new Error(`The scenarios are ${Object.keys(scenarios).join(', ')}.`);
}
if (!(settings.rounds >= 1 && settings.durationMs > 0))
  throw new Error('--rounds and --seconds take a positive number.');

console.log(`Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0].model}`);
for (const name of chosen) await scenarios[name](settings);
printTargets();
