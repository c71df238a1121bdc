import type { ListenerStats } from './types.js';

/** What a listener needs to know of the place where its handlers run. */
export interface HandlerPool {
  readonly concurrency: number;
  readonly hasFreeSlot: boolean;
  /** Those that overdue handlers hold. */
  readonly stuckSlots: number;
  /** While `probing`, the listener takes one message at a time. */
  readonly autoPause: 'off' | 'on' | 'probing';
  /** Why no handler can start, as a sentence. */
  readonly problem: string | undefined;
  readonly counts: Record<'failed' | 'retried' | 'parked' | 'skipped', number>;
  /** `changed` is for `autoPause` and `stuckSlots`. */
  observe(observer: { changed?(): void; slotFreed?(): void }): void;
  stats(): ListenerStats;
  /** Call it every few seconds. */
  review(): void;
  endAutoPause(): void;
  /** Aborts the handlers that are still running, and leaves no timer. */
  close(): void;
}
