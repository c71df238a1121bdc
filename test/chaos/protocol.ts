// What the chaos run's processes agree on.

export const answerTo = (n) => `${n}:${(n * 2654435761) % 4294967296}`;
export const itemsOf = (n) => Array.from({ length: 20 }, (_, index) => answerTo(n + index));

/** Longer than any outage that the run causes. */
export const patientMs = 120_000;
export const hastyMs = 300;
/** A call that has not settled this long after its deadline has hung. */
export const graceMs = 5000;

const mix = ['once', 'once', 'slow', 'slow', 'slow', 'hasty', 'count'];
export const kindOf = (n) => mix[n % 50] ?? 'quick';

export const settingsOfThisProcess = () => JSON.parse(process.argv[2]);

export const quiet = {
  debug() {},
  info() {},
  warn() {},
  error: (fields, text) => console.error(text),
};
