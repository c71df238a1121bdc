// npm run bench -- [scenarios…] [--rounds 9] [--seconds 1] [--chart file.svg]
//   [--only amqp-remoting,amqplib]  the contenders of `services` and `peers`
//   [--rows gateway,loop-redis]     the rows of those and of `latency`, by id or a word of it

import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { costs } from './scenarios/costs.js';
import { endings } from './scenarios/endings.js';
import { mixed, scaling, spread } from './scenarios/fairness.js';
import { generator } from './scenarios/generator.js';
import { growth } from './scenarios/growth.js';
import { latency } from './scenarios/latency.js';
import { memory } from './scenarios/memory.js';
import { batch, events } from './scenarios/messaging.js';
import { inbox, relay } from './scenarios/postgres.js';
import { peerRows, peers } from './scenarios/peers.js';
import { services } from './scenarios/services.js';
import { structures } from './scenarios/structures.js';
import { uploads } from './scenarios/uploads.js';
import { chart } from './support/chart.js';
import { contenders } from './support/contenders.js';
import { printTargets } from './support/report.js';
import { serviceRows } from './support/service-rows.js';

const scenarios = {
  services,
  latency,
  peers,
  costs,
  events,
  batch,
  inbox,
  relay,
  scaling,
  spread,
  mixed,
  memory,
  uploads,
  growth,
  endings,
  structures,
  generator,
};
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '9' },
    seconds: { type: 'string', default: '1' },
    chart: { type: 'string' },
    only: { type: 'string' },
    rows: { type: 'string' },
  },
});
const [only, rows] = [values.only?.split(','), values.rows?.split(',')];
const isRow = ({ id }, word) => id === word || id.split('-').includes(word);
const settings = {
  rounds: Number(values.rounds),
  durationMs: values.seconds * 1000,
  pickContenders: (ids) => ids.filter((id) => only?.includes(id) ?? true),
  pickRows: (all) => all.filter((row) => rows?.some((word) => isRow(row, word)) ?? true),
};
const chosen = positionals.length > 0 ? positionals : Object.keys(scenarios);
if (!chosen.every((name) => Object.hasOwn(scenarios, name))) {
  throw new Error(`The scenarios are ${Object.keys(scenarios).join(', ')}.`);
}
if (only?.some((id) => !Object.hasOwn(contenders, id)))
  throw new Error(`The contenders are ${Object.keys(contenders).join(', ')}.`);
const allRows = [...serviceRows, ...peerRows];
if (rows?.some((word) => !allRows.some((row) => isRow(row, word))))
  throw new Error(`The rows are ${allRows.map(({ id }) => id).join(', ')}.`);
if (!(settings.rounds >= 1 && settings.durationMs > 0))
  throw new Error('--rounds and --seconds take a positive number.');

// Exiting stops the servers that the run started, which the signal alone would not.
process.on('SIGTERM', () => process.exit(143));

console.log(`Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0].model}`);
const results = {};
for (const name of chosen) results[name] = await scenarios[name](settings);
printTargets();

if (values.chart) {
  const panels = [...(results.services ?? []), ...(results.peers ?? [])];
  if (panels.length === 0) throw new Error('--chart needs rows of `services` or `peers`.');
  writeFileSync(values.chart, chart(panels));
}
