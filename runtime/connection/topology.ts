import type { Channel, QueueOptions } from './channel.js';
import type { Connection } from './connection.js';
import { accessRefused, preconditionFailed, refusalOf, type Refusal } from './refusal.js';
import type { QueueType } from './types.js';

export interface ExchangeSpec {
  readonly name: string;
  readonly type: 'direct' | 'fanout' | 'topic';
}

export interface QueueSpec {
  readonly name: string;
  /** Default: classic. */
  readonly type?: QueueType;
  /** Exclusive to its connection, and deleted with its consumer. Otherwise durable. */
  readonly temporary?: boolean;
  /** Queues outlive releases and refuse other arguments, so nothing tunable belongs here. */
  readonly arguments?: Readonly<Record<string, string | number>>;
  /** A queue that this one's arguments route to. */
  readonly companion?: QueueSpec;
  readonly bindings: readonly { readonly exchange: ExchangeSpec; readonly routingKey: string }[];
}

/** A queue that nodes share, and whose messages must not be lost. */
export function workQueue(
  name: string,
  type: QueueType,
  bindings: QueueSpec['bindings'],
): QueueSpec {
  if (type === 'classic') return { name, bindings };
  // Without this route, RabbitMQ 4 drops a message that it has delivered 20 times.
  const companion = { name: `${name}.dead`, type, bindings: [] };
  const route = { 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': companion.name };
  return { name, type, arguments: route, companion, bindings };
}

/** Needs no permission to configure an exchange that already exists. */
export async function declareExchange(connection: Connection, spec: ExchangeSpec): Promise<void> {
  await withFallback(
    connection,
    (channel) => channel.declareExchange(spec.name, spec.type),
    ({ code }) => code === accessRefused,
    (channel) => channel.checkExchange(spec.name),
  );
}

/** Declares a queue with its exchanges and bindings, and tells how many consumers it had. */
export async function declareQueue(connection: Connection, spec: QueueSpec): Promise<number> {
  for (const exchange of new Set(spec.bindings.map((binding) => binding.exchange))) {
    await declareExchange(connection, exchange);
  }
  const temporary = spec.temporary === true;
  const declareWith = (queueArguments: object) => async (channel: Channel) => {
    const options: QueueOptions = {
      durable: !temporary,
      exclusive: temporary,
      autoDelete: temporary,
      arguments: queueArguments,
    };
    const { consumerCount } = await channel.declareQueue(spec.name, options);
    for (const { exchange, routingKey } of spec.bindings) {
      await channel.bindQueue(spec.name, exchange.name, routingKey);
    }
    return consumerCount;
  };
  const consumers = await withFallback(
    connection,
    // The type is always named, because a vhost can default to another.
    declareWith({ 'x-queue-type': spec.type ?? 'classic', ...spec.arguments }),
    // RabbitMQ 3 takes a classic queue that was declared without a type for a different one.
    ({ code, text }) =>
      code === preconditionFailed && /x-queue-type.*'classic'.*is none/.test(text),
    declareWith({ ...spec.arguments }),
  );
  // Second, so that a refusal of the main queue leaves nothing behind.
  if (spec.companion) await declareQueue(connection, spec.companion);
  return consumers;
}

/** A refusal closes its channel, so each try has a channel of its own. */
async function withFallback<Result>(
  connection: Connection,
  first: (channel: Channel) => Promise<Result>,
  fallsBack: (refusal: Refusal) => boolean,
  fallback: (channel: Channel) => Promise<Result>,
): Promise<Result> {
  const attempt = async (work: (channel: Channel) => Promise<Result>): Promise<Result> => {
    const channel = await connection.openChannel();
    try {
      return await work(channel);
    } finally {
      await channel.close();
    }
  };
  try {
    return await attempt(first);
  } catch (error) {
    const refusal = refusalOf(error);
    if (refusal === undefined || !fallsBack(refusal)) throw error;
    return attempt(fallback).catch((second: unknown) => {
      // A missing exchange is only the consequence of not being allowed to declare it.
      throw refusal.code === accessRefused && refusalOf(second) ? error : second;
    });
  }
}
