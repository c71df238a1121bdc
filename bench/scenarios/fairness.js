// Packing must show only as speed: it may neither crowd one node nor hold up quick calls.

import { startPair } from '../support/processes.js';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

const peer = 'amqp-remoting';

export async function scaling({ rounds, durationMs }) {
  const fleets = new Map();
  for (const nodes of [1, 2, 4, 8])
    fleets.set(nodes, await startPair({ peer, concurrency: 4 }, nodes));
  // As many calls for each node, or the larger fleets would be measured while V8 compiles them.
  for (const [nodes, fleet] of fleets) {
    await fleet.ask('drive', {
      workload: 'wait',
      ms: 3,
      inFlight: nodes * 16,
      durationMs: 5000 * Math.max(3, nodes),
    });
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

export async function spread({ rounds }) {
  const slow = { workload: 'compute', ms: 20, inFlight: 32 };
  const quick = { ...slow, ms: 0, durationMs: 500 };
  const bursts = Array(3).fill({ ...slow, count: slow.inFlight });
  const loop = [{ ...slow, count: 4 * slow.inFlight }];
  const cases = {
    'bursts, from cold': [null, bursts],
    'bursts, quick before': [quick, bursts],
    'a loop, from cold': [null, loop],
    'a loop, quick before': [quick, loop],
  };
  const samples = await interleave(Math.min(rounds, 3), Object.keys(cases), async (name) => {
    const [before, loads] = cases[name];
    // New processes, which know nothing of the method.
    const fleet = await startPair({ peer }, 2);
    const results = await fleet.ask('shareInTurn', before, loads);
    await fleet.stop();
    // The worst burst, since whole bursts that go to each node in turn add up to an even share.
    const { count } = loads[0];
    return {
      share: (100 * Math.max(...results.map(({ most }) => most))) / count,
      busy: (100 * count * slow.ms) / (2 * Math.max(...results.map(({ ms }) => ms))),
    };
  });
  for (const [figure, what, goal] of [
    ['share', "busier node's share", { atMost: 60 }],
    // An even share is no use if the nodes take turns.
    ['busy', 'rate, of linear', { atLeast: 80 }],
  ]) {
    const rows = [...samples].map(([name, each]) => [name, each.map((sample) => sample[figure])]);
    const medians = table(`A 20 ms CPU-bound method on two nodes: ${what}`, '%', rows);
    for (const [name, value] of Object.entries(medians))
      target(`20 ms of CPU, ${name}: ${what}`, value, { ...goal, unit: '%' });
  }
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
