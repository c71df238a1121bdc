import type { Channel } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import type { Breaker } from './breaker.js';
import type { Delivery } from './delivery.js';
import type { Meter } from './meter.js';
import type { Mover } from './mover.js';
import type { Retries } from './retries.js';
import type { Slots } from './slots.js';

/** What a listener lends its worker. */
export interface Workplace {
  readonly connection: Connection;
  /** Handlers run in these, which bounds how many run at once. */
  readonly slots: Slots;
  readonly meter: Meter;
  readonly breaker: Breaker;
  readonly retries: Retries;
  readonly mover: Mover;
}

/** Why a listener's channel ended. With `queue-gone`, what waited in its queue may be lost. */
export type ChannelEnd = 'queue-gone' | 'refused' | 'lost';

/** What one kind of listener does with its queue. */
export interface Worker {
  /** Runs on each new channel, before any message is taken. */
  prepare?(channel: Channel, previous: ChannelEnd | undefined): Promise<void>;
  /** Must see to it that `delivery.done()` is called. */
  receive(delivery: Delivery): void;
  /** Closing has run out of time. The channels close right after this returns. */
  abandon(): void;
}
