// For what a test's fake timers must neither hold up nor hurry: a call's way, and the watch on peers.

import timers from 'node:timers';

/** The fake timers of Jest, Vitest and sinon keep what they have replaced on their clock. */
function real<Timer>(name: string, present: Timer): Timer {
  return (present as { clock?: Record<string, Timer> }).clock?.[`_${name}`] ?? present;
}

/** Calls back once this turn of the event loop has had its I/O. */
export const afterTurn: (callback: () => void) => unknown = real(
  'setImmediate',
  timers.setImmediate,
);
export const afterTick: (callback: () => void) => void = real(
  'nextTick',
  Reflect.get(process, 'nextTick'),
);
export const asMicrotask: (callback: () => void) => void = real('queueMicrotask', queueMicrotask);
export const setRealTimeout = real('setTimeout', timers.setTimeout);
export const clearRealTimeout = real('clearTimeout', timers.clearTimeout);
export const setRealInterval = real('setInterval', timers.setInterval);
export const clearRealInterval = real('clearInterval', timers.clearInterval);

export function timersAreFaked(): boolean {
  return 'clock' in setTimeout;
}
