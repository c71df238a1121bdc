import type { QueueSpec } from '../connection/topology.js';
import { Conditions, settlesBy } from '../support/waiting.js';

/** `performance.now()` times: work may go on until `drain`, and all is over by `end`. */
export interface CloseDeadlines {
  readonly drain: number;
  readonly end: number;
}

/** Keeps the last part of the time limit for flushing and for taking leave of the broker. */
export function closeDeadlines(timeoutMs: number): CloseDeadlines {
  const end = performance.now() + timeoutMs;
  return { drain: end - Math.min(500, timeoutMs / 5), end };
}

export interface Closable {
  closeBy(deadlines: CloseDeadlines): Promise<unknown>;
}

/** A listener of a process that is closing. */
export interface Draining extends Closable {
  readonly spec: QueueSpec;
  readonly isIdle: boolean;
  /** With `isCalledFromHere`, it goes on or starts again if its queue has no other consumer. */
  stopTaking(isCalledFromHere?: boolean): Promise<void>;
}

const lookEveryMs = 20;

/**
 * Closes a process's listeners. Those that answer stay at hand until every handler has finished,
 * since one may yet call them. `awaited` says which queues the process is waiting for just now.
 */
export async function closeListeners(
  listeners: { readonly answering: readonly Draining[]; readonly others: readonly Closable[] },
  awaited: () => (queue: QueueSpec) => boolean,
  deadlines: CloseDeadlines,
): Promise<void> {
  const { answering, others } = listeners;
  const changes = new Conditions();
  let closedCount = 0;
  const closing = Promise.all(
    others.map(async (listener) => {
      await listener.closeBy(deadlines);
      closedCount++;
      changes.changed();
    }),
  );
  const stopTaking = (isCalledFromHere: (queue: QueueSpec) => boolean): Promise<unknown> =>
    settlesBy(
      deadlines.drain,
      Promise.all(answering.map((each) => each.stopTaking(isCalledFromHere(each.spec)))),
    );

  await stopTaking(() => false);
  while (answering.length > 0 && performance.now() < deadlines.drain) {
    const isCalledFromHere = awaited();
    const isBusy = ({ isIdle, spec }: Draining): boolean => !isIdle || isCalledFromHere(spec);
    const othersWereOpen = closedCount < others.length;
    if (!othersWereOpen && !answering.some(isBusy)) break;
    await stopTaking(isCalledFromHere);
    await changes.until(() => othersWereOpen && closedCount === others.length, lookEveryMs);
  }
  await Promise.all([closing, ...answering.map((listener) => listener.closeBy(deadlines))]);
}
