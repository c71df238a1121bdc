import { byHand, contenders, ours } from '../support/contenders.js';
import { saturate } from '../support/http-load.js';
import { table, target } from '../support/report.js';
import { inFlight, serviceRows, withServices } from '../support/service-rows.js';
import { interleave } from '../support/statistics.js';

const ids = ['amqp-remoting', 'otel', 'sdk', 'amqplib', 'moleculer', 'nestjs', 'nats', 'grpc'];
const headings = {
  Gateway: `Behind an HTTP gateway: one call for each request, ${inFlight} connections`,
  Loop: `In a loop, with handlers that wait: ${inFlight} calls in flight from one process`,
};

async function rateOf(pair, { via, workload }, durationMs) {
  if (via === 'Gateway') return saturate(pair, { workload, connections: inFlight, durationMs });
  return (await pair.ask('drive', { workload, inFlight, durationMs })).perSecond;
}

function setTargets({ title, atLeast }, rates) {
  const ratio = (name) => rates[name] / rates[byHand];
  target(`${title}, against hand-written amqplib`, ratio(ours), { atLeast });
  target(`${title}, against NATS`, rates[ours] / rates[contenders.nats.name], { atLeast: 1 });
  // With no gain there is none to keep, and two losses would divide to a pass.
  const [gain, gainWithTelemetry] = [ratio(ours) - 1, ratio(contenders.otel.name) - 1];
  const kept = gain <= 0 && !Number.isNaN(gainWithTelemetry) ? 0 : gainWithTelemetry / gain;
  target(`${title}, gain kept with OpenTelemetry`, kept * 100, { atLeast: 200 / 3, unit: '%' });
}

export function services({ rounds, durationMs, pickContenders, pickRows }) {
  return withServices(
    'services',
    pickContenders(ids),
    pickRows(serviceRows),
    async (pairs, rows) => {
      const panels = [];
      for (const row of rows) {
        const run = (count, ms) =>
          interleave(count, Object.keys(pairs), (name) => rateOf(pairs[name], row, ms));
        // A round to warm up in, which is longer while the processes are new.
        await run(1, row === rows[0] ? 3 * durationMs : durationMs);
        const title = `${row.title}, ${inFlight} in flight`;
        const rates = table(title, 'calls/s', await run(rounds, durationMs));
        setTargets(row, rates);
        panels.push({ heading: headings[row.via], title: `Handler: ${row.handler}`, rates });
      }
      return panels;
    },
  );
}
