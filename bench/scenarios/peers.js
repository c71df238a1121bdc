import { byHand, contenders, ours, withContenders } from '../support/contenders.js';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

const ids = [
  'amqp-remoting',
  'unpacked',
  'amqplib',
  'superjson',
  'moleculer',
  'nestjs',
  'rabbitmq-client',
];
const heading = 'In a tight loop, with handlers that do nothing';

const bestPeer = (rates) =>
  Math.max(...Object.entries(rates).map(([name, rate]) => (name.startsWith(ours) ? 0 : rate)));

export const peerRows = [
  {
    id: 'small',
    title: 'Small calls, 128 in flight',
    load: { workload: 'small', inFlight: 128 },
    setTargets(rates) {
      target('Small calls, against the fastest peer', rates[ours] / bestPeer(rates), {
        atLeast: 8,
      });
      target(
        'Small calls with pack: false, against hand-written amqplib',
        rates[contenders.unpacked.name] / rates[byHand],
        { atLeast: 0.9 },
      );
    },
  },
  {
    id: 'order',
    title: 'A 4.4 KB order with 51 dates, 32 in flight',
    load: { workload: 'order', inFlight: 32 },
    setTargets(rates) {
      target('The order, against the fastest peer', rates[ours] / bestPeer(rates), {
        atLeast: 1.2,
      });
      target(
        'The order, against amqplib with superjson',
        rates[ours] / rates[contenders.superjson.name],
        { atLeast: 3 },
      );
    },
  },
  {
    id: 'lone',
    title: 'One call at a time',
    load: { workload: 'small', inFlight: 1, timed: true },
    setTargets(p50) {
      target('One call at a time, p50 against hand-written amqplib', p50[ours] / p50[byHand], {
        atMost: 1.1,
      });
    },
  },
];

export async function peers({ rounds, durationMs, pickContenders, pickRows }) {
  const [chosen, rows] = [pickContenders(ids), pickRows(peerRows)];
  if (chosen.length === 0 || rows.length === 0) return;
  return withContenders(chosen, {}, async (pairs) => {
    const names = Object.keys(pairs);
    const panels = [];
    for (const { title, load, setTargets } of rows) {
      const [unit, figure] = load.timed ? ['p50 in ms', 'p50'] : ['calls/s', 'perSecond'];
      const measure = async (name) =>
        (await pairs[name].ask('drive', { ...load, durationMs }))[figure];
      // A round to warm up in.
      await interleave(1, names, measure);
      const medians = table(title, unit, await interleave(rounds, names, measure));
      setTargets(medians);
      if (!load.timed) panels.push({ heading, title, rates: medians });
    }
    return panels;
  });
}
