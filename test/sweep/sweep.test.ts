/*
 * Injects a fault after each frame of a conversation with the broker.
 *
 *   SWEEP unset      a sample
 *   SWEEP=40         a sample of 40 cases for each scenario
 *   SWEEP=all        every case
 *   SWEEP=<name>     one case, or all whose names start so, such as exporter/after-cut
 *   SWEEP_SEED=2     another sample, and other variants of the faults
 */
import assert from 'node:assert/strict';
import { onRabbitMq } from '../support/broker.js';
import { isWholeCase } from './cases.js';
import { startPool } from './pool.js';
import { scenarios } from './scenarios.js';
import { sweep } from './sweep.js';

const wanted = process.env.SWEEP || '10';
const seed = process.env.SWEEP_SEED || '1';
const isSample = /^\d+$/.test(wanted);
const prefix = isSample || wanted === 'all' ? '' : wanted;
const count = isSample ? Number(wanted) : Infinity;
const chosen = Object.keys(scenarios).filter(
  (scenario) => scenario.startsWith(prefix) || prefix.startsWith(`${scenario}/`),
);

function describeFailure({ name, problems, trace = [], log = '' }) {
  const details = isWholeCase(prefix) ? [`frames: ${trace.join(' ')}`, `log:\n${log}`] : [];
  return [`SWEEP=${name}`, ...problems, ...details].join('\n    ');
}

let runs = 0;

/** A long sweep that is stopped early should still have told what it found. */
function onOutcome(name, { problems }) {
  if (!process.env.SWEEP || isWholeCase(prefix)) return;
  if (problems.length > 0) console.log(`    ${name}: ${problems[0].slice(0, 100)}`);
  if (++runs % 1000 === 0) console.log(`    ${runs} runs so far`);
}

describe('a fault at every step', function () {
  this.timeout(process.env.SWEEP ? 3_600_000 : 180_000);
  let pool;
  let sweeps;

  before(() => {
    assert.notEqual(chosen.length, 0, `SWEEP=${wanted} names no scenario.`);
    pool = startPool({ size: 2, lanes: onRabbitMq() ? 8 : 40 });
    // All at once, since a case spends most of its time waiting.
    sweeps = new Map(
      chosen.map((name) => [name, sweep(pool, name, { prefix, count, seed, onOutcome })]),
    );
    return Promise.allSettled(sweeps.values());
  });
  after(() => pool?.close());

  for (const scenario of chosen) {
    it(`is survived by the ${scenario}`, async function () {
      const { found, ran, neverFired, failures } = await sweeps.get(scenario);
      this.test.title += ` (${ran} of ${found} cases)`;
      for (const name of neverFired) console.log(`    Its fault never fired: SWEEP=${name}`);
      if (failures.length > 0)
        assert.fail(`${failures.length} failed:\n${failures.map(describeFailure).join('\n')}`);
      assert.notEqual(ran, 0, `SWEEP=${wanted} names no case whose fault fires.`);
      // On a busy machine, the search for steps also finds a few that only a slow run takes.
      assert.ok(neverFired.length <= Math.max(2, ran / 20), 'Too many faults never fired.');
    });
  }

  it('leaves no error or timer outside its cases', async () => {
    assert.deepEqual(await pool.strays(), []);
  });
});
