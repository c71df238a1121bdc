import { casesOf, isWholeCase, phases, shuffled } from './cases.js';

const discoveryRuns = 3;
const triesToFire = 3;
/** Each case that hangs takes its whole time limit, so a broken library would take hours. */
const maxFailures = 50;

/**
 * Finds a scenario's steps and runs its cases: those under `prefix`, and of them `count` at most.
 * Returns how many it `found` and `ran`, those whose fault `neverFired`, and the `failures`.
 */
export async function sweep(pool, scenario, { prefix, count, seed, onOutcome }) {
  const failures = [];
  const run = async (name, options, wanted) => {
    const outcome = await pool.run(name, options, wanted);
    if (outcome?.problems.length > 0) failures.push({ name, ...outcome });
    if (outcome !== undefined) onOutcome(name, outcome);
    return outcome;
  };

  async function discover(phase) {
    const name = `${scenario}/${phase}`;
    if (!name.startsWith(prefix) && !prefix.startsWith(name)) return [];
    if (isWholeCase(prefix)) return [prefix];
    const runs = await Promise.all(Array.from({ length: discoveryRuns }, () => run(name)));
    const steps = runs.map((outcome) => outcome.steps);
    const cases = casesOf(name, steps, seed);
    if (cases.length === 0) failures.push({ name, problems: ['no steps were found'] });
    return cases.filter((each) => each.startsWith(prefix));
  }
  const [{ channels: maxChannels }, ...found] = await Promise.all([
    run(`${scenario}/start`, { measureChannels: true }),
    ...phases.map(discover),
  ]);

  let ran = 0;
  const neverFired = [];
  async function runUntilFired(name) {
    for (let tries = 0; tries < triesToFire; tries++) {
      const outcome = await run(name, { maxChannels }, () => failures.length < maxFailures);
      if (outcome === undefined) return;
      if (outcome.fired || outcome.problems.length > 0) return void ran++;
    }
    neverFired.push(name);
  }
  const cases = shuffled(found.flat(), seed);
  await Promise.all(cases.slice(0, count).map(runUntilFired));
  return { found: cases.length, ran, neverFired, failures };
}
