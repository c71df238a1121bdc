// What the chaos run's processes agree on.

export const answerTo = (n) => `${n}:${(n * 2654435761) % 4294967296}`;
export const itemsOf = (n) => Array.from({ length: 20 }, (_, index) => answerTo(n + index));

/** Longer than any outage that the run causes. */
export const patientMs = 120_000;
export const hastyMs = 300;
/** For an @atMostOnce call that may be destroyed, since only its deadline then ends it. */
export const endangeredMs = 8000;
/** A call that has not settled this long after its deadline has hung. */
export const graceMs = 5000;

/** The members that only the newer contract has. */
export const newerKinds = ['newerCall', 'newerNote', 'newerEvent'];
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
  ...newerKinds,
];
export const kindOf = (n) => mix[n % 50] ?? 'quick';

const harmless = ['hasty deadline_exceeded'];
const outage = [...harmless, 'once outcome_unknown', 'count unavailable'];
/** What may fail, and how, by the harm that the fault of the moment is allowed to do. */
export const allowedFailures = {
  none: harmless,
  // A quorum queue marks what was on its way to a consumer that has just cancelled.
  'marks calls': [...harmless, 'once outcome_unknown'],
  outage,
  'destroys calls': [...outage, 'once deadline_exceeded'],
};

export const serviceQueue = 'Numbers';
export const groupQueues = ['Tallies.audit', 'Tallies.export'];
export const workQueues = [serviceQueue, ...groupQueues];
/** Who must handle or park a confirmed message of each kind, and from which queue. */
export const consumersOf = {
  note: [serviceQueue],
  newerNote: [serviceQueue],
  event: groupQueues,
  newerEvent: groupQueues,
};
/** These fail every time, and these on their first run. */
export const isHopeless = (n) => Math.floor(n / 50) % 97 === 0;
export const isFlaky = (n) => Math.floor(n / 50) % 7 === 0;
