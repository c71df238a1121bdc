import { median } from './statistics.js';

const verdicts = [];
const skips = [];

export const format = (value) =>
  value.toLocaleString(
    'en-US',
    value >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );

/** Prints each row's median and spread, and returns the medians by name. */
export function table(title, unit, rows) {
  console.log(`\n${title} (${unit}: median, and the range of the rounds)`);
  for (const [name, samples] of rows) {
    const spread = `${format(Math.min(...samples))} to ${format(Math.max(...samples))}`;
    console.log(`  ${name.padEnd(40)}${format(median(samples)).padStart(10)}   ${spread}`);
  }
  return Object.fromEntries([...rows].map(([name, samples]) => [name, median(samples)]));
}

export function target(name, value, { atLeast = -Infinity, atMost = Infinity, unit = '×' }) {
  // A contender that it compares was left out.
  if (!Number.isFinite(value)) return void verdicts.push(`  ${name.padEnd(74)}not measured`);
  const goal = atMost === Infinity ? `at least ${format(atLeast)}` : `at most ${format(atMost)}`;
  const verdict = value >= atLeast && value <= atMost ? 'met' : 'MISSED';
  verdicts.push(
    `  ${name.padEnd(62)}${(format(value) + unit).padStart(9)}   ${goal}${unit}: ${verdict}`,
  );
}

export function skipped(what, why) {
  skips.push(`  ${what}, since ${why}`);
}

export function printTargets() {
  if (skips.length > 0) console.log(`\nSkipped\n${skips.join('\n')}`);
  console.log(`\nTargets\n${verdicts.join('\n')}`);
}
