import { writeFileSync } from 'node:fs';
import { chart } from '../support/chart.js';
import { startPair } from '../support/processes.js';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

const [ours, unpacked, byHand, withSuperjson] = [
  'amqp-remoting',
  'amqp-remoting, pack: false',
  'hand-written amqplib',
  'amqplib with superjson',
];
const contenders = {
  [ours]: { peer: 'amqp-remoting', realDates: true },
  [unpacked]: { peer: 'amqp-remoting', realDates: true, pack: false },
  [byHand]: { peer: 'amqplib' },
  [withSuperjson]: { peer: 'amqplib', withSuperjson: true, realDates: true },
  Moleculer: { peer: 'moleculer' },
  NestJS: { peer: 'nestjs' },
  'rabbitmq-client': { peer: 'rabbitmq-client' },
};

const bestPeer = (rates) =>
  Math.max(...Object.entries(rates).map(([name, rate]) => (name.startsWith(ours) ? 0 : rate)));

export async function peers({ rounds, durationMs, chartFile }) {
  const names = Object.keys(contenders);
  const pairs = {};
  for (const name of names) pairs[name] = await startPair(contenders[name]);

  async function compare(title, unit, figure, load) {
    const measure = async (name) =>
      (await pairs[name].ask('drive', { ...load, durationMs }))[figure];
    // A round to warm up in.
    await interleave(1, names, measure);
    return [`${title}, ${unit}`, table(title, unit, await interleave(rounds, names, measure))];
  }
  const panels = [
    await compare('Small calls, 128 in flight', 'calls/s', 'perSecond', {
      workload: 'small',
      inFlight: 128,
    }),
    await compare('A 4.4 KB order with 51 dates, 32 in flight', 'calls/s', 'perSecond', {
      workload: 'order',
      inFlight: 32,
    }),
    await compare('One call at a time', 'p50 in ms', 'p50', {
      workload: 'small',
      inFlight: 1,
      timed: true,
    }),
  ];
  for (const pair of Object.values(pairs)) await pair.stop();

  const [small, order, lone] = panels.map(([, values]) => values);
  target('Small calls, against the fastest peer', small[ours] / bestPeer(small), { atLeast: 6 });
  target(
    'Small calls with pack: false, against hand-written amqplib',
    small[unpacked] / small[byHand],
    { atLeast: 0.9 },
  );
  target('One call at a time, p50 against hand-written amqplib', lone[ours] / lone[byHand], {
    atMost: 1.1,
  });
  target('The order, against the fastest peer', order[ours] / bestPeer(order), { atLeast: 1.2 });
  target('The order, against amqplib with superjson', order[ours] / order[withSuperjson], {
    atLeast: 3,
  });
  if (chartFile) writeFileSync(chartFile, chart(panels.slice(0, 2)));
}
