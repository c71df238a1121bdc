// Packing must show only as speed: it may neither crowd one node nor hold up quick calls.

import { startPair } from '../support/processes.js';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

const peer = 'amqp-remoting';

export async function scaling({ rounds, durationMs }) {
  const fleets = new Map();
  for (const nodes of [1, 2, 4, 8])
    fleets.set(nodes, await startPair({ peer, concurrency: 4 }, nodes));
  // Too slow to be packed, so that each node has compiled the path that is measured.
  for (const [nodes, fleet] of fleets) {
    await fleet.ask('drive', { workload: 'wait', ms: 3, inFlight: nodes * 16, durationMs: 8000 });
  }

  for (const [title, msBefore] of [
    ['A 20 ms handler at concurrency 4', 20],
    ['The same, when the method was quick a moment before', 0],
  ]) {
    const samples = await interleave(Math.min(rounds, 3), [...fleets.keys()], async (nodes) => {
      const load = { workload: 'wait', inFlight: nodes * 16 };
      const before = { ...load, ms: msBefore, durationMs: 300 };
      return (
        await fleets
          .get(nodes)
          .ask('driveInTurn', before, { ...load, ms: 20, durationMs: 2 * durationMs })
      ).perSecond;
    });
    const rows = [...samples].map(([nodes, rates]) => [
      `${nodes} node${nodes > 1 ? 's' : ''}`,
      rates,
    ]);
    const [one, ...more] = Object.values(table(title, 'calls/s', rows));
    const worst = Math.min(...more.map((rate, index) => rate / (one * 2 ** (index + 1))));
    target(`${title}, of linear`, worst * 100, { atLeast: 90, unit: '%' });
  }
  for (const fleet of fleets.values()) await fleet.stop();
}

export async function mixed({ rounds }) {
  const pairs = {
    packed: await startPair({ peer }),
    'pack: false': await startPair({ peer, pack: false }),
  };
  const durationMs = 1900;
  const measure = async (name) => {
    const quick = { workload: 'small', inFlight: 64, timed: true, durationMs };
    const slow = { workload: 'wait', ms: 1000, inFlight: 32, durationMs };
    return (await pairs[name].ask('drive', quick, slow)).p99;
  };
  await interleave(1, Object.keys(pairs), measure);
  const samples = await interleave(Math.min(rounds, 3), Object.keys(pairs), measure);
  const p99 = table(
    '64 quick calls in flight beside 32 of 1 s',
    'p99 of the quick ones in ms',
    samples,
  );
  target('Quick calls beside slow ones, p99 against pack: false', p99.packed / p99['pack: false'], {
    atMost: 1,
  });
  for (const pair of Object.values(pairs)) await pair.stop();
}
