import type { Channel } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import type { Delivery } from './delivery.js';
import type { Slots } from './slots.js';

/** What a listener lends its worker. */
export interface Workplace {
  readonly connection: Connection;
  /** Handlers run in these, which bounds how many run at once. */
  readonly slots: Slots;
  /** Counts one call or message in the listener's statistics. */
  readonly count: (succeeded: boolean) => void;
}

/** What one kind of listener does with its queue. */
export interface Worker {
  /**
   * Runs on each new channel, before any message is taken. `queueWasLost` means that the broker
   * cancelled the last consumer, so that the queue may be a new and empty one.
   */
  prepare(channel: Channel, queueWasLost: boolean): Promise<void>;
  /** Must see to it that `delivery.done()` is called. */
  receive(delivery: Delivery): void;
  /** Closing has run out of time. The channels close right after this returns. */
  abandon(): void;
}
