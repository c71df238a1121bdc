// Throughput may not be bought with latency at the loads where services usually run.

import { byHand, ours } from '../support/contenders.js';
import { saturate, startPacer } from '../support/http-load.js';
import { format, table, target } from '../support/report.js';
import { inFlight, serviceRows, withServices } from '../support/service-rows.js';
import { interleave, median } from '../support/statistics.js';

// The last shows what the two confirms of a call cost, whoever asks for them.
const ids = ['amqp-remoting', 'amqplib', 'confirming'];

export async function latency({ rounds, durationMs, pickRows }) {
  const gatewayRows = pickRows(serviceRows).filter(({ via }) => via === 'Gateway');
  await withServices('latency', ids, gatewayRows, async (pairs, rows) => {
    const names = Object.keys(pairs);
    const pacer = await startPacer();
    for (const { title, workload } of rows) {
      const load = { workload, connections: inFlight, durationMs };
      const flatOut = (name) => saturate(pairs[name], load);
      // Rounds to warm up in.
      await interleave(2, names, flatOut);
      const capacity = median((await interleave(rounds, [byHand], flatOut)).get(byHand));
      console.log(`\n${title}: hand-written amqplib can do ${format(capacity)} calls/s`);

      // The lowest rate needs longer rounds to have enough requests for a p99. It comes last,
      // when the path of a lone call is as warm as the hand-written code's only path.
      for (const [percent, length] of [
        [80, 1],
        [50, 1],
        [10, 2],
      ]) {
        const perSecond = (capacity * percent) / 100;
        const measure = (name) =>
          pacer.p99(pairs[name], { ...load, perSecond, durationMs: length * durationMs });
        await interleave(1, names, measure);
        const p99 = table(
          `${title}, at ${percent}% of that: ${format(perSecond)} calls/s`,
          'p99 in ms',
          await interleave(rounds, names, measure),
        );
        target(`${title}, p99 at ${percent}%, against amqplib`, p99[ours] / p99[byHand], {
          atMost: 1.15,
        });
      }
    }
    await pacer.stop();
  });
}
