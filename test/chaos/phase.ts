import { checkUp, printStates } from './checkup.js';
import { startFleet } from './fleet.js';
import { limitDeliveries } from './operator.js';
import { addUp } from './report.js';

/** Strikes one fleet with `faults` faults, spread over at least `calls` calls. Returns tallies. */
export async function runPhase({ title, startBrokers, kinds, faults, calls, settings }, random) {
  console.log(`\n${title}`);
  const brokers = await startBrokers(['channel_max = 64']);
  await limitDeliveries(brokers[0]);
  const fleet = await startFleet(brokers, settings);
  const printNewHarm = watchHarm(fleet);
  const outcome = { faults: 0, late: fleet.late, unrecovered: [], untrue: [] };
  let step;
  try {
    while (outcome.faults < faults) {
      step = faultAt(++outcome.faults, kinds, random);
      await strike(outcome.faults, step, () => kinds[step](fleet, random), fleet.recovered);
      await printNewHarm();
      await fleet.untilAnswered((calls * outcome.faults) / faults);
    }
    step = 'the last check';
    outcome.untrue = await checkUp(fleet);
    for (const problem of outcome.untrue) console.log(`      ${problem}`);
    if (outcome.untrue.length > 0) await printStates(fleet);
    await fleet.drain();
    await printNewHarm();
  } catch (error) {
    // Later faults would only fail for the same reason.
    outcome.unrecovered.push(step);
    console.log(`\nThe phase ends at "${step}": ${error.message}`);
    for (const problem of await fleet.topology.problems()) {
      if (!error.message.includes(problem)) console.log(problem);
    }
    await printStates(fleet);
  }
  const tallies = await fleet.stop();
  await Promise.all(brokers.map((broker) => broker.close()));
  return [...tallies, outcome];
}

/** Every kind comes once before any comes by chance. */
export function faultAt(number, kinds, random) {
  const names = Object.keys(kinds);
  return names[number - 1] ?? random.pick(names);
}

/** Prints a line for the fault, once the fleet has recovered from it. */
export async function strike(number, name, fault, recovered) {
  const startedAt = performance.now();
  const victim = await fault();
  await recovered();
  const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
  console.log(
    `${String(number).padStart(4)}  ${name.padEnd(28)}${seconds.padStart(5)} s  ${victim}`,
  );
}

/** The totals cannot tell which fault broke a promise, so each is printed when it is first seen. */
function watchHarm(fleet) {
  const { tell, ledger } = fleet;
  let before = {};
  let lostBefore = 0;
  return async () => {
    const now = addUp(await tell('harm'));
    const added = Object.keys(now).filter((key) => now[key] > (before[key] ?? 0));
    for (const key of added) console.log(`      ! ${now[key] - (before[key] ?? 0)} ${key}`);
    const lost = ledger.totals.lost.slice(lostBefore);
    if (lost.length > 0)
      console.log(`      ! ${lost.length} lost, such as ${lost.slice(0, 3).join(', ')}`);
    if (added.length + lost.length > 0) await printStates(fleet);
    before = now;
    lostBefore += lost.length;
  };
}
