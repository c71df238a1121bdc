// Queues and exchanges as data, which a `Setup` declares and the `topology` command prints.

import { temporaryQueue, type ExchangeOptions, type QueueOptions } from './channel.js';
import type { QueueType } from './types.js';

export interface ExchangeSpec {
  readonly name: string;
  readonly type: 'direct' | 'fanout' | 'topic';
  /** Not durable, and deleted with its last binding. */
  readonly transient?: boolean;
  /** Only other exchanges publish to it, and it is deleted with its last binding. */
  readonly internal?: boolean;
  /** Someone else may have declared it, in their own way. */
  readonly asItStands?: boolean;
  /**
   * A second way to the same queues. Deleting an exchange deletes its bindings, which only their
   * queues' consumers know. With this, one binding restores them all, and none is ever the only one.
   */
  readonly backup?: ExchangeSpec;
}

export interface QueueSpec {
  readonly name: string;
  /** What the names of its side queues start with, where that is not its own name. */
  readonly stem?: string;
  /** Default: classic. */
  readonly type?: QueueType;
  /** Exclusive to its connection. Otherwise durable. */
  readonly temporary?: boolean;
  /** Durable, but one process's own, so no operator can have declared it. */
  readonly private?: boolean;
  /** Queues outlive releases and refuse other arguments, so nothing tunable belongs here. */
  readonly arguments?: Readonly<Record<string, string | number>>;
  /**
   * Someone else may have declared it, in their own way. With `respect`, it is then theirs to declare
   * again, and with `require` it always is.
   */
  readonly existing?: 'use' | 'respect' | 'require';
  /** A queue that this one's arguments route to. */
  readonly companion?: QueueSpec;
  readonly bindings: readonly { readonly exchange: ExchangeSpec; readonly routingKey: string }[];
}

/** A queue that nodes share, and whose messages must not be lost. */
export function workQueue(
  queue: Pick<QueueSpec, 'name' | 'stem' | 'bindings'>,
  type: QueueType,
): QueueSpec {
  if (type === 'classic') return queue;
  // Without this route, RabbitMQ 4 drops a message that it has delivered 20 times.
  const companion = sideQueue(queue, 'dead', type);
  return { ...queue, type, arguments: routeTo(companion.name), companion };
}

/** True as well for a queue that someone else may have declared. */
export function mayBeQuorum({ type, existing, temporary }: QueueSpec, declares: boolean): boolean {
  return !temporary && (type === 'quorum' || !!existing || !declares);
}

export type Side = 'retry' | 'suspect' | 'dead';

export type QueueName = Pick<QueueSpec, 'name' | 'stem'>;

export function sideName({ name, stem = name }: QueueName, side: Side): string {
  return `${stem}.${side}`;
}

/** A queue beside a listener's, for its messages that failed. */
export function sideQueue(queue: QueueName, side: Side, type: QueueType): QueueSpec {
  // Listing a parked message delivers it, which must never use up a limit.
  const forQuorum =
    side === 'dead' ? { 'x-delivery-limit': 2 ** 31 - 1 } : routeTo(sideName(queue, 'dead'));
  const route = type === 'quorum' ? forQuorum : {};
  return { name: sideName(queue, side), type, arguments: route, existing: 'use', bindings: [] };
}

function routeTo(deadQueue: string): Record<string, string> {
  return { 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': deadQueue };
}

export function exchangeOptions({
  transient = false,
  internal = false,
}: ExchangeSpec): ExchangeOptions {
  return { durable: !transient, autoDelete: transient || internal, internal };
}

export function queueOptions(spec: QueueSpec): QueueOptions {
  // Pausing cancels its consumer, and what comes meanwhile must wait.
  if (spec.temporary) return { ...temporaryQueue, autoDelete: false };
  // The type is always named, because a vhost can default to another.
  return { arguments: { 'x-queue-type': spec.type ?? 'classic', ...spec.arguments } };
}
