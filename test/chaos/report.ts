import { readFileSync } from 'node:fs';
import { kindOf } from './protocol.js';

/** Merges tables of counts. */
export function addUp(tables) {
  const sums = {};
  for (const [key, count] of tables.flatMap(Object.entries)) sums[key] = (sums[key] ?? 0) + count;
  return sums;
}

/** Prints the totals, and returns whether every promise held. */
export function report(tallies, runLog) {
  const runs = new Map();
  for (const line of readFileSync(runLog, 'utf8').match(/^\d+$/gm)) {
    runs.set(Number(line), (runs.get(Number(line)) ?? 0) + 1);
  }
  const all = (name) => tallies.flatMap((tally) => tally[name] ?? []);
  const sum = (counts) => counts.reduce((total, count) => total + count, 0);
  const failures = (name, label) =>
    Object.entries(addUp(all(name)))
      .sort()
      .map(([key, count]) => [`${label}: ${key}`, count]);
  const twice = [...runs].filter(([, count]) => count > 1).map(([n]) => n);

  const mustBeZero = [
    ['wrong', all('wrong').length],
    ['messages lost', all('lost').length],
    ['hung', all('hung').length],
    ['failed without cause', sum(all('unexcused').flatMap(Object.values))],
    ...failures('unexcused', '  of those'),
    ['@atMostOnce run twice', twice.filter((n) => kindOf(n) === 'once').length],
    ['ran though mayHaveRun was false', all('neverRan').filter((n) => runs.has(n)).length],
    ['exchanges and bindings back late', all('late').length],
    ['fleets that did not recover', all('unrecovered').length],
    ['problems in the last checks', all('untrue').length],
  ];
  const counts = [
    ['faults', sum(all('faults'))],
    ['calls sent', sum(all('sent'))],
    ['answered', sum(all('answered'))],
    ...failures('failed', 'failed'),
    ['messages due to a consumer', sum(all('deliveries'))],
    ['of those, parked', sum(all('parked'))],
    ['dead-lettered at the delivery limit', sum(all('deadLettered'))],
    ['run twice', twice.length],
  ];
  return printTotals({ counts, mustBeZero });
}

/** Returns whether all that must be zero is. */
export function printTotals({ counts, mustBeZero }) {
  console.log();
  for (const [label, count] of [...counts, ...mustBeZero])
    console.log(`${label.padEnd(40)}${String(count).padStart(9)}`);
  return mustBeZero.every(([, count]) => count === 0);
}
