import type { Channel, Publication } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import type { Setup } from '../connection/setup.js';
import type { Breaker } from '../execution/circuit-breaker.js';
import type { Delivery } from './delivery.js';
import type { Meter } from '../execution/statistics.js';
import type { Republisher } from './republisher.js';
import type { Retries } from './retries.js';
import type { Slots } from './slots.js';

/** What a listener lends its worker. */
export interface Workplace {
  /** Handlers run in these, which bounds how many run at once. */
  readonly slots: Slots;
  readonly meter: Meter;
  readonly breaker: Breaker;
  readonly retries: Retries;
  readonly republisher: Republisher;
  /** How many messages the listener has taken and not yet acknowledged. */
  readonly held: () => number;
}

/** What one kind of listener does with its queue. */
export interface Worker {
  /** What waited in its queue is lost. Runs before that is declared again. */
  queueWasDeleted?(setup: Setup): Promise<void>;
  /** Runs on each new channel, before any message is taken. `previous` is the one that it replaces. */
  prepare?(setup: Setup, previous: Channel | undefined): Promise<void>;
  /** The broker refused to set up a channel, which will be tried again. */
  refused?(refusal: Refusal): void;
  /** A reply came back, or was rejected. */
  undelivered?(reply: Publication): void;
  /** Must see to it that `delivery.done()` is called. */
  receive(delivery: Delivery): void;
  /** Closing has run out of time. The channels close right after this returns. */
  abandon(): void;
}
