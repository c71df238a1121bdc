// What the chaos run's processes agree on.

export const answerTo = (n) => `${n}:${(n * 2654435761) % 4294967296}`;
export const itemsOf = (n) => Array.from({ length: 20 }, (_, index) => answerTo(n + index));

/** Longer than any outage that the run causes. */
export const patientMs = 120_000;
export const hastyMs = 300;
/** A call that has not settled this long after its deadline has hung. */
export const graceMs = 5000;

const mix = [
  'once',
  'once',
  'slow',
  'slow',
  'slow',
  'hasty',
  'count',
  'note',
  'note',
  'event',
  'event',
];
export const kindOf = (n) => mix[n % 50] ?? 'quick';

/** Who must handle or park a confirmed message of each kind, and from which queue. */
export const consumersOf = { note: ['Numbers'], event: ['Tallies.audit', 'Tallies.export'] };
/** These fail every time, and these on their first run. */
export const isHopeless = (n) => Math.floor(n / 50) % 97 === 0;
export const isFlaky = (n) => Math.floor(n / 50) % 7 === 0;

export const settingsOfThisProcess = () => JSON.parse(process.argv[2]);

export const quiet = {
  debug() {},
  info() {},
  warn() {},
  error: (fields, text) => /on purpose/.test(text) || console.error(text),
};
