// Works on `<queue>.dead`. A message leaves it only by an acknowledgement that comes last, so an
// interruption can repeat a replay, but loses nothing.

import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, Message } from '../connection/channel.js';
import type { Endpoint } from '../endpoint.js';
import { copyProperties, isCopy, noHistory, originalOf, restore } from '../listener/history.js';
import type { MessageProperties } from '../connection/types.js';
import { isRecord } from '../support/options.js';
import { settlesBy } from '../support/waiting.js';
import { depthOn, withChannel } from './fleet.js';

export interface ParkedMessage {
  /** Its `message_id`, or else a digest of it. Equal messages share one. */
  readonly id: string;
  /** The library's reason, or the broker's if the broker put it there. */
  readonly reason: string;
  readonly error: string | undefined;
  readonly failures: number;
  readonly parkedAt: string | undefined;
  readonly routingKey: string;
  readonly userId: string | undefined;
  readonly properties: MessageProperties;
  readonly body: Buffer;
  /** False for a call whose caller was told long ago that it failed. */
  readonly replayable: boolean;
}

export interface Selection {
  /** Only the messages with one of these ids. */
  readonly ids?: readonly string[] | undefined;
  /** No more than this many. */
  readonly limit?: number | undefined;
}

export interface Tally {
  readonly done: number;
  /** Selected, and left parked because they cannot be replayed. */
  readonly kept: number;
}

const confirmTimeoutMs = 30_000;
/** Each takes a channel, of which RabbitMQ allows 2,047 by default. The rest share the last one. */
const maxHeldInOrder = 500;
const requeueMs = 1000;
const maxListedBytes = 64 * 1024 * 1024;

/** The oldest parked messages, which stay where they are, up to 64 MiB of them. */
export async function listParked(
  endpoint: Endpoint,
  queue: string,
  selection: Selection,
): Promise<ParkedMessage[]> {
  const listed: ParkedMessage[] = [];
  let bytes = 0;
  await visitParked(endpoint, queue, selection, (parked) => {
    listed.push(parked);
    return (bytes += parked.body.length) < maxListedBytes ? 'keep' : 'stop';
  });
  return listed;
}

/** Puts messages back in their queue, with all their attempts ahead of them. */
export function replayParked(
  endpoint: Endpoint,
  queue: string,
  selection: Selection,
): Promise<Tally> {
  return visitParked(endpoint, queue, selection, async ({ replayable }, message) => {
    if (!replayable) return 'skip';
    const { userId } = endpoint.connection;
    // The replay vouches for its first sender, so it takes no other user's word for who that was.
    const original = isCopy(message) ? restore(message, userId)[0] : asFirstRouted(message);
    const properties = copyProperties(original, noHistory, userId);
    let outcome: Awaited<ReturnType<Endpoint['outbox']['sendToQueue']>> = 'unwanted';
    const deadline = performance.now() + confirmTimeoutMs;
    const sending = endpoint.outbox.sendToQueue(
      queue,
      { body: original.content, properties },
      () => performance.now() < deadline,
    );
    if (await settlesBy(deadline, sending)) outcome = await sending;
    if (outcome === 'confirmed') return 'remove';
    if (outcome === 'returned')
      throw new Error(`There is no queue ${JSON.stringify(queue)} to replay into.`);
    throw new Error(
      `The broker did not take a replay: ${typeof outcome === 'object' ? outcome.text : (endpoint.connection.trouble ?? outcome)}`,
    );
  });
}

export function dropParked(
  endpoint: Endpoint,
  queue: string,
  selection: Selection,
): Promise<Tally> {
  return visitParked(endpoint, queue, selection, () => 'remove');
}

/** `skip` keeps a message without counting it against the limit, so that it blocks no others. */
type Verdict = 'keep' | 'skip' | 'remove' | 'stop';

/**
 * What is kept stays unacknowledged, and goes back when its channel closes. RabbitMQ's quorum queues
 * shuffle what one channel gives back, so each message has its own, and they close in order.
 */
function visitParked(
  endpoint: Endpoint,
  queue: string,
  { ids, limit = Infinity }: Selection,
  visit: (parked: ParkedMessage, message: Message) => Verdict | Promise<Verdict>,
): Promise<Tally> {
  const deadQueue = `${queue}.dead`;
  return withChannel(endpoint, async (first: Channel) => {
    const tally = { done: 0, kept: 0 };
    const channels = [first];
    let channel = first;
    let held = 0;
    let left = 0;
    let wanted = limit;
    let mayBeAmongReturned = false;
    try {
      // Only as many as there are now, since a replay that fails again comes back.
      for (left = (await depthOn(first, deadQueue)) ?? 0; left > 0; left--) {
        // A quorum queue puts what comes back behind what came back before, so that must go round too.
        if (wanted <= 0 && !(mayBeAmongReturned && held > 0 && held < maxHeldInOrder)) break;
        if (held === channels.length && held < maxHeldInOrder) {
          channels.push((channel = await endpoint.connection.openChannel()));
        }
        const taken = await channel.get(deadQueue);
        if (taken === undefined) break;
        const [message, receipt] = taken;
        mayBeAmongReturned = Number(message.properties.headers?.['x-delivery-count']) > 0;
        const original = isCopy(message) ? originalOf(message) : asFirstRouted(message);
        const parked = describe(message, original);
        const isSelected = wanted > 0 && (ids === undefined || ids.includes(parked.id));
        const verdict = isSelected ? await visit(parked, message) : undefined;
        if (verdict === 'remove') channel.ack(receipt);
        else held++;
        if (verdict === undefined) continue;
        tally[verdict === 'remove' ? 'done' : 'kept']++;
        if (verdict !== 'skip') wanted = verdict === 'stop' ? 0 : wanted - 1;
      }
      if (tally.done > 0) {
        for (const each of channels) await each.flush(deadQueue);
        if (!channel.open) throw new Error('The connection was lost, so some may still be parked.');
      }
      return tally;
    } finally {
      const deadline = performance.now() + confirmTimeoutMs;
      for (const each of channels) await settlesBy(deadline, each.close());
      if (held > 0) await untilHolds(endpoint, deadQueue, held + left).catch(() => {});
    }
  });
}

/** The broker requeues a moment after a channel has closed, and the next look should miss nothing. */
function untilHolds(endpoint: Endpoint, queue: string, count: number): Promise<void> {
  const deadline = performance.now() + requeueMs;
  return withChannel(endpoint, async (channel) => {
    while (((await depthOn(channel, queue)) ?? count) < count && performance.now() < deadline) {
      await sleep(10);
    }
  });
}

/** The broker readdresses what it parks, and notes the old address in `x-death`, latest first. */
function asFirstRouted(message: Message): Message {
  const deaths: unknown = message.properties.headers?.['x-death'];
  const first: unknown = Array.isArray(deaths) ? deaths.at(-1) : undefined;
  if (!isRecord(first)) return message;
  const exchange: unknown = first['exchange'];
  const keys: unknown = first['routing-keys'];
  const routingKey: unknown = Array.isArray(keys) ? keys[0] : undefined;
  if (typeof exchange !== 'string' || typeof routingKey !== 'string') return message;
  return { ...message, fields: { ...message.fields, exchange, routingKey } };
}

function describe({ properties }: Message, original: Message): ParkedMessage {
  const { headers = {}, messageId, replyTo } = properties;
  const text = (name: string): string | undefined =>
    typeof headers[name] === 'string' ? headers[name] : undefined;
  const { content: body, fields } = original;
  const byBroker = text('rpc-reason') === undefined;
  return {
    id:
      messageId ||
      createHash('sha256')
        .update(text('rpc-parked-at') ?? '')
        .update(body)
        .digest('hex')
        .slice(0, 12),
    reason: text('rpc-reason') ?? text('x-first-death-reason') ?? 'unknown',
    error: text('rpc-error'),
    failures: Number(headers['rpc-failures']) || 0,
    parkedAt: text('rpc-parked-at'),
    routingKey: fields.routingKey,
    userId: original.properties.userId,
    properties: original.properties,
    body,
    replayable: !(byBroker && replyTo !== undefined && text('x-first-death-exchange') === 'rpc'),
  };
}
