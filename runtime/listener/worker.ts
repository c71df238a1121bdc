import type { Channel, Publication } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import type { Setup } from '../connection/setup.js';
import type { Delivery } from './delivery.js';
import type { Republisher } from './republisher.js';
import type { Retries } from './retries.js';
import type { ListenerStats } from './types.js';

/** What a listener lends its worker. */
export interface WorkerContext {
  readonly retries: Retries;
  readonly republisher: Republisher;
  /** How many messages the listener has taken and not yet acknowledged. */
  readonly held: () => number;
}

/** What one kind of listener does with its queue: it turns deliveries into tasks, and settles them. */
export interface Worker {
  /** What waited in its queue is lost. Runs before that is declared again. */
  queueWasDeleted?(setup: Setup): Promise<void>;
  /** Runs on each new channel, before any message is taken. `previous` is the one that it replaces. */
  prepare?(setup: Setup, previous: Channel | undefined): Promise<void>;
  /** The broker refused to set up a channel, which will be tried again. */
  refused?(refusal: Refusal): void;
  /** A reply came back, or was rejected. */
  undelivered?(reply: Publication): void;
  /** Must see to it that the delivery is settled. */
  receive(delivery: Delivery): void;
  /** Whether a caller waits for its reply, so that it must stay in the main queue. Default: no. */
  isAwaited?(delivery: Delivery): boolean;
  /** Whether a copy would be as good as the message to any node that takes it. Default: yes. */
  mayCopy?(delivery: Delivery): boolean;
  /** Answers a message that keeps killing its process. False if it has to be parked. */
  refuseCrashed?(delivery: Delivery): boolean;
  /** Closing has run out of time. The channels close right after this returns. */
  abort?(): void;
}

/** What a listener needs to know of the place where its handlers run. */
export interface Handlers {
  readonly concurrency: number;
  readonly hasFreeSlot: boolean;
  /** While `probing`, the listener takes one message at a time. */
  readonly autoPause: 'off' | 'on' | 'probing';
  /** Why no handler can start, as a sentence. */
  readonly stall: string | undefined;
  readonly counts: Record<'failed' | 'retried' | 'parked' | 'skipped', number>;
  /** `changed` is for `autoPause` and `stall`. */
  observe(observer: { changed(): void; slotFreed?(): void }): void;
  stats(): ListenerStats;
  /** Call it every few seconds. */
  review(): void;
  endAutoPause(): void;
  /** Aborts the handlers that are still running, and leaves no timer. */
  close(): void;
}
