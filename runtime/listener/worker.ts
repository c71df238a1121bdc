import type { Channel, Publication, QueueCounts } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import type { Setup } from '../connection/setup.js';
import type { Delivery } from './delivery.js';
import type { Republisher } from './republisher.js';
import type { Outcome, Retries } from './retries.js';

/** What a listener lends its worker. */
export interface WorkerContext {
  readonly retries: Retries;
  readonly republisher: Republisher;
  /** How many messages the listener has taken and not yet acknowledged. */
  readonly held: () => number;
  /** Of the main queue, if the broker says. */
  readonly queueCounts: () => Promise<QueueCounts | undefined>;
  /** Resolves once the main queue's consumer has at most that prefetch, or is gone for 0. */
  readonly limitPrefetch: (limit: number | undefined) => Promise<void>;
}

/** A message's run, which its listener settles. */
export interface OrderedRun {
  readonly outcome: Promise<Outcome>;
  /** Resolves once its handler has returned, which an abandoned one has not by its outcome. */
  stopped(): Promise<unknown> | undefined;
  abort(): void;
}

/** What a listener with `orderBy` asks of its worker, in place of `receive`. */
export interface Ordering {
  /** Undefined if this instance handles it, and otherwise whether another does. */
  isForPeer?(delivery: Delivery): Promise<boolean> | undefined;
  /** Undefined if it has none, and an error if `orderBy` failed. */
  keyOf(delivery: Delivery): string | Error | undefined;
  /** With an error from `keyOf`, the run fails with that. */
  run(delivery: Delivery, keyError: Error | undefined): OrderedRun;
}

/** What one kind of listener does with its queue: it turns deliveries into tasks, and settles them. */
export interface Worker {
  readonly ordering?: Ordering | undefined;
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
