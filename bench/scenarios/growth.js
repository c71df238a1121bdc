import { startPair } from '../support/processes.js';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

/** "About ten times": the collector's work does not grow quite in step. */
export const aboutTenTimes = { atMost: 12 };

/** Compares a small and a ten times larger case, whose samples each have `ms` and `bytes`. */
export function reportGrowth(what, samples) {
  for (const [figure, unit, read] of [
    ['time', 'ms', ({ ms }) => ms],
    ['memory', 'MB', ({ bytes }) => bytes / 1e6],
  ]) {
    const rows = [...samples].map(([name, each]) => [name, each.map(read)]);
    const [small, large] = Object.values(table(`Ten times the ${what}: ${figure}`, unit, rows));
    target(`Ten times the ${what}: ${figure}`, large / small, aboutTenTimes);
  }
}

export async function growth({ rounds }) {
  const pair = await startPair({ peer: 'amqp-remoting', realDates: true });
  await pair.ask(
    'drive',
    { workload: 'small', inFlight: 128, durationMs: 500 },
    { workload: 'order', inFlight: 4, durationMs: 500 },
  );
  const comparisons = {
    payload: {
      '20 calls of 130 KB': { workload: 'order', count: 20, lines: 1500 },
      '20 calls of 1.3 MB': { workload: 'order', count: 20, lines: 15_000 },
    },
    'calls in flight': {
      '5,000 calls': { workload: 'small', count: 5000 },
      '50,000 calls': { workload: 'small', count: 50_000 },
    },
  };
  for (const [what, cases] of Object.entries(comparisons)) {
    reportGrowth(
      what,
      await interleave(rounds, Object.keys(cases), (name) => pair.ask('burst', cases[name])),
    );
  }
  await pair.stop();
}
