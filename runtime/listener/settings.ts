import type { Connection } from '../connection/connection.js';
import type { QueueSpec } from '../connection/topology.js';
import type { SharedPublisher } from '../publisher/shared-publisher.js';
import type { Logger } from '../support/logger.js';
import type { HandlerPool } from './handler-pool.js';
import type { RetryOptions } from './types.js';
import type { Worker, WorkerContext } from './worker.js';

/** AMQP's largest prefetch. */
export const maxPrefetch = 65_535;

export type ListenerKind = 'service' | 'subscriber' | 'responder' | 'listener' | 'batch' | 'relay';

/** What sets one kind of listener apart on the broker. */
export interface Consumption {
  readonly kind: ListenerKind;
  /** Called for each connection, since a temporary queue needs a new name on each. */
  readonly queue: () => QueueSpec;
  /** If given, failed messages are retried from queues beside its own. */
  readonly retry?: RetryOptions | undefined;
  /** Default: its concurrency, since more would hold work back from idle nodes. */
  readonly prefetch?: number;
  /** One instance is active, and runs its worker's `ordering`. */
  readonly isOrdered?: boolean;
  /** It publishes on its own channel, which a memory alarm then blocks. */
  readonly replies?: boolean;
}

export interface ListenerSettings extends Consumption {
  readonly name: string;
  readonly paused: boolean;
  readonly connection: Connection;
  /** The one that `publisher` uses. */
  readonly publishing: Connection;
  readonly publisher: SharedPublisher;
  readonly logger: Logger;
  readonly closeTimeoutMs: number;
  readonly handlers: HandlerPool;
  readonly createWorker: (context: WorkerContext) => Worker;
  readonly onClosed: () => void;
}
