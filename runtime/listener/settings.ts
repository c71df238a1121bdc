import type { Connection } from '../connection/connection.js';
import type { QueueSpec } from '../connection/topology.js';
import type { SharedPublisher } from '../publisher/shared-publisher.js';
import type { Logger } from '../support/logger.js';
import { aBoolean, aName, aQueueType, integerBetween } from '../support/options.js';
import { anAutoPause, Breaker } from '../execution/circuit-breaker.js';
import { Meter } from '../execution/statistics.js';
import { Republisher } from './republisher.js';
import { Retries } from './retries.js';
import { Slots } from './slots.js';
import type { ListenerOptions, RetryOptions } from './types.js';
import type { Worker, Workplace } from './worker.js';

/** AMQP's largest prefetch. */
export const maxPrefetch = 65_535;

export const listenerChecks = {
  name: aName,
  concurrency: integerBetween(1, maxPrefetch),
  queueType: aQueueType,
  paused: aBoolean,
  autoPause: anAutoPause,
};

export type ListenerKind = 'service' | 'subscriber' | 'responder' | 'listener' | 'batch';

/** What a kind of listener asks for. */
export interface ListenerRequest {
  readonly kind: ListenerKind;
  readonly options: ListenerOptions;
  /** Its name, unless the options have one. */
  readonly defaultName: string;
  /** Called for each connection, since a temporary queue needs a new name on each. */
  readonly queue: () => QueueSpec;
  /** If given, failed messages are retried from queues beside its own. */
  readonly retry?: RetryOptions | undefined;
  /** Default: its concurrency, since more would hold work back from idle nodes. */
  readonly prefetch?: number;
  /** It publishes on its own channel, which a memory alarm then blocks. */
  readonly replies?: boolean;
  readonly createWorker: (workplace: Workplace) => Worker;
}

/** What its endpoint adds. */
export interface ListenerSettings extends ListenerRequest {
  readonly name: string;
  readonly connection: Connection;
  readonly publishing: Connection;
  readonly publisher: SharedPublisher;
  readonly logger: Logger;
  readonly closeTimeoutMs: number;
  readonly onClosed: () => void;
}

export function concurrencyOf({ options }: ListenerRequest): number {
  return options.concurrency ?? 128;
}

export function createWorkplace(
  settings: ListenerSettings,
  held: () => number,
  onChange: () => void,
): Workplace {
  const { publishing, publisher, logger, retry } = settings;
  const { name: queue, type = 'classic', temporary } = settings.queue();
  const meter = new Meter();
  const { counts } = meter;
  const breaker = new Breaker(
    settings.options.autoPause,
    `Listener ${settings.name}`,
    logger,
    onChange,
  );
  const onParked = (): void => void counts.parked++;
  const republisher = new Republisher({
    queue,
    type,
    connection: publishing,
    publisher,
    logger,
    onParked,
    onChange,
  });
  const slots = new Slots(concurrencyOf(settings));
  const retries = new Retries({
    slots,
    temporary: temporary ?? false,
    queue,
    options: retry ?? {},
    republisher,
    logger,
    onRetried: () => counts.retried++,
  });
  return { slots, meter, breaker, retries, republisher, held };
}
