import { temporaryQueue, type Channel } from './channel.js';
import type { Connection } from './connection.js';
import { accessRefused, notFound, preconditionFailed, refusalOf, type Refusal } from './refusal.js';
import type { QueueType } from './types.js';

export interface ExchangeSpec {
  readonly name: string;
  readonly type: 'direct' | 'fanout' | 'topic';
  /** Not durable, and deleted with its last binding. */
  readonly transient?: boolean;
  /** Someone else may have declared it, in their own way. */
  readonly asItStands?: boolean;
}

export interface QueueSpec {
  readonly name: string;
  /** Default: classic. */
  readonly type?: QueueType;
  /** Exclusive to its connection, and deleted with its consumer. Otherwise durable. */
  readonly temporary?: boolean;
  /** Queues outlive releases and refuse other arguments, so nothing tunable belongs here. */
  readonly arguments?: Readonly<Record<string, string | number>>;
  /** Someone else may have declared it, in their own way; with `require`, they must have. */
  readonly existing?: 'use' | 'require';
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
  const companion = sideQueue(name, 'dead', type);
  return { name, type, arguments: routeTo(companion.name), companion, bindings };
}

export type Side = 'retry' | 'suspect' | 'dead';

/** A queue beside a listener's, for its messages that failed. */
export function sideQueue(queue: string, side: Side, type: QueueType): QueueSpec {
  // Listing a parked message delivers it, which must never use up a limit.
  const forQuorum =
    side === 'dead' ? { 'x-delivery-limit': 2 ** 31 - 1 } : routeTo(`${queue}.dead`);
  const route = type === 'quorum' ? forQuorum : {};
  return { name: `${queue}.${side}`, type, arguments: route, existing: 'use', bindings: [] };
}

function routeTo(deadQueue: string): Record<string, string> {
  return { 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': deadQueue };
}

/** Needs no permission to configure an exchange that already exists. */
export async function declareExchange(connection: Connection, spec: ExchangeSpec): Promise<void> {
  const declare = (channel: Channel): Promise<void> =>
    channel.declareExchange(spec.name, spec.type, spec.transient);
  const check = (channel: Channel): Promise<void> => channel.checkExchange(spec.name);
  if (spec.asItStands)
    await withFallback(connection, check, ({ code }) => code === notFound, declare);
  else await withFallback(connection, declare, ({ code }) => code === accessRefused, check);
}

/** Declares a queue with its exchanges and bindings, and tells how many consumers it had. */
export async function declareQueue(connection: Connection, spec: QueueSpec): Promise<number> {
  const { name, existing, bindings, companion } = spec;
  for (const exchange of new Set(bindings.map((binding) => binding.exchange))) {
    await declareExchange(connection, exchange);
  }
  const andBind =
    (find: (channel: Channel) => Promise<{ consumerCount: number }>) =>
    async (channel: Channel) => {
      const { consumerCount } = await find(channel);
      for (const { exchange, routingKey } of bindings)
        await channel.bindQueue(name, exchange.name, routingKey);
      return consumerCount;
    };
  const check = andBind((channel) => channel.checkQueue(name));
  const declareAs = (type: object): typeof check =>
    andBind((channel) =>
      channel.declareQueue(
        name,
        spec.temporary ? temporaryQueue : { arguments: { ...type, ...spec.arguments } },
      ),
    );
  // The type is always named, because a vhost can default to another.
  const declare = declareAs({ 'x-queue-type': spec.type ?? 'classic' });
  const consumers = existing
    ? await withFallback(
        connection,
        check,
        ({ code }) => existing === 'use' && code === notFound,
        declare,
      )
    : await withFallback(connection, declare, wasDeclaredWithoutType, declareAs({}));
  // Second, so that a refusal of the main queue leaves nothing behind.
  if (companion) await declareQueue(connection, companion);
  return consumers;
}

/** RabbitMQ 3 takes a classic queue that was declared without a type for a different one. */
function wasDeclaredWithoutType({ code, text }: Refusal): boolean {
  return code === preconditionFailed && /x-queue-type.*'classic'.*is none/.test(text);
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
