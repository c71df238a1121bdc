import { createHash } from 'node:crypto';
import { faults, firstFaults, timings } from './faults.js';

/*
 * A case is its name: `<scenario>/<phase>/<step>/<timing>/<fault>/<variant>`, such as
 * `exporter/after-cut/serving/got/queue.bind-ok/2/same-read/connection.close/541`. The first two
 * parts alone name the run that finds the phase's steps.
 */

export const phases = ['start', ...Object.keys(firstFaults)];

export function parseCase(name) {
  const [scenario, phase, ...rest] = name.split('/');
  const [timing, fault, variant] = rest.slice(4);
  return { scenario, phase, step: rest.slice(0, 4).join('/') || undefined, timing, fault, variant };
}

export const isWholeCase = (name) => parseCase(name).variant !== undefined;

/** By name, so that a case keeps its draw when others come and go. */
const draw = (seed, name) => createHash('sha1').update(`${seed} ${name}`).digest().readUInt32BE();

/** `runs` are the steps of several runs. One that only some of them took depends on timing. */
export function casesOf(prefix, runs, seed) {
  const cases = [];
  const pick = (choices, name) => choices[draw(`pick ${seed}`, name) % choices.length];
  for (const step of runs[0].keys()) {
    if (!runs.every((steps) => steps.has(step))) continue;
    for (const [fault, variants] of Object.entries(faults)) {
      if (fault === 'channel.close' && !runs.every((steps) => steps.get(step))) continue;
      const all = Object.keys(timings);
      // This recovery repeats most frames of the one after a cut, which has them with every timing.
      const isRepeat = prefix.endsWith('/after-channel.close');
      for (const timing of isRepeat ? [pick(all, `${prefix}/${step}/${fault}`)] : all) {
        const name = `${prefix}/${step}/${timing}/${fault}`;
        cases.push(`${name}/${pick(Object.keys(variants), name)}`);
      }
    }
  }
  return cases;
}

export const shuffled = (cases, seed) =>
  cases
    .map((name) => ({ name, rank: draw(seed, name) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ name }) => name);
