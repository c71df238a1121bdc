import { readFileSync } from 'node:fs';
import { kindOf } from './protocol.js';

/** What may fail, and how. Every other call has a deadline that outlasts every outage. */
const allowedFailures = ['once outcome_unknown', 'hasty deadline_exceeded', 'count unavailable'];

/** Prints the totals, and returns whether every promise held. */
export function report(tallies, runLog, faults) {
  const runs = new Map();
  for (const line of readFileSync(runLog, 'utf8').match(/^\d+$/gm)) {
    runs.set(Number(line), (runs.get(Number(line)) ?? 0) + 1);
  }
  const total = (count) => tallies.reduce((sum, tally) => sum + (count(tally) ?? 0), 0);
  const all = (name) => tallies.flatMap((tally) => tally[name] ?? []);
  const failures = [...new Set(tallies.flatMap(({ failed = {} }) => Object.keys(failed)))].sort();
  const failed = (key) => total((tally) => tally.failed?.[key]);
  const twice = [...runs].filter(([, count]) => count > 1).map(([n]) => n);

  const mustBeZero = {
    wrong: all('wrong').length,
    'messages lost': all('lost').length,
    hung: all('hung').length,
    'failed though it had time': failures
      .filter((key) => !allowedFailures.includes(key))
      .reduce((sum, key) => sum + failed(key), 0),
    '@atMostOnce run twice': twice.filter((n) => kindOf(n) === 'once').length,
    'ran though mayHaveRun was false': all('neverRan').filter((n) => runs.has(n)).length,
  };
  const rows = [
    ['faults', faults],
    ['calls sent', total(({ sent }) => sent)],
    ['answered', total(({ answered }) => answered)],
    ...failures.map((key) => [`failed: ${key}`, failed(key)]),
    ['messages due to a consumer', total(({ deliveries }) => deliveries)],
    ['of those, parked', total(({ parked }) => parked)],
    ['run twice', twice.length],
    ...Object.entries(mustBeZero),
  ];
  console.log();
  for (const [label, count] of rows) console.log(`${label.padEnd(36)}${String(count).padStart(9)}`);
  return Object.values(mustBeZero).every((count) => count === 0);
}
