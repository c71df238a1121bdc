// Reading a queue means taking its messages. A quorum queue counts each one that is given back against
// a delivery limit, which a policy can set and no client can see, and then deletes it.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, Message, Receipt } from '../connection/channel.js';
import { Refusal } from '../connection/refusal.js';
import type { Endpoint } from '../endpoint.js';
import { plainCopy } from '../listener/copy.js';
import type { SendOutcome, Sending } from '../publisher/outbox.js';
import { oncePerMessage } from '../support/logger.js';
import { libraryError } from '../support/rpc-error.js';
import { settlesBy } from '../support/waiting.js';
import { depthOn, withChannel } from './fleet.js';

const confirmTimeoutMs = 30_000;
const requeueMs = 1000;
/** Copies go to the back, so only a queue that is read to its end keeps its order. */
const maxKeptInOrder = 1000;

type Taken = [Message, Receipt];

/** Takes the messages that a queue has now, oldest first, and gives back unharmed those that are kept. */
export class ParkedReader {
  readonly #endpoint: Endpoint;
  readonly #channel: Channel;
  readonly #queue: string;
  readonly #keepsByCopy: boolean;
  readonly #warnOnce: (message: string) => void;
  readonly #foreignUsers = new Set<string>();
  readonly #held: Receipt[] = [];
  /** To be copied, oldest first. There are several only while the queue is too full for a copy. */
  readonly #toCopy: Taken[] = [];
  readonly #depth: number;
  #left: number;
  #kept = 0;

  static async read<Result>(
    endpoint: Endpoint,
    queue: string,
    work: (reader: ParkedReader) => Promise<Result>,
  ): Promise<Result> {
    return withChannel(endpoint, async (channel) => {
      const depth = (await depthOn(channel, queue)) ?? 0;
      // From 4.3, a message that is requeued by a nack is not counted.
      const counts =
        depth > 0 && !channel.broker.isAtLeast(4, 3) && (await isQuorum(endpoint, queue));
      if (counts) await checkMayCopy(endpoint, queue);
      const reader = new ParkedReader(endpoint, channel, queue, depth, counts);
      try {
        return await work(reader);
      } finally {
        await reader.#finish().catch((error: unknown) => {
          if (channel.open) throw error;
          throw new Error('The connection was lost, so some may still be parked.');
        });
      }
    });
  }

  private constructor(
    endpoint: Endpoint,
    channel: Channel,
    queue: string,
    depth: number,
    keepsByCopy: boolean,
  ) {
    this.#endpoint = endpoint;
    this.#channel = channel;
    this.#queue = queue;
    this.#depth = this.#left = depth;
    this.#keepsByCopy = keepsByCopy;
    this.#warnOnce = oncePerMessage(endpoint.logger, { parkedIn: queue });
  }

  /** Undefined at the end. What arrives meanwhile, such as a replay that failed again, is not read. */
  async take(): Promise<Taken | undefined> {
    const taken = this.#left > 0 ? await this.#channel.get(this.#queue) : undefined;
    this.#left = taken === undefined ? 0 : this.#left - 1;
    return taken;
  }

  remove([, receipt]: Taken): void {
    this.#channel.ack(receipt);
  }

  async keep(taken: Taken): Promise<void> {
    this.#kept++;
    if (!this.#keepsByCopy) return void this.#held.push(taken[1]);
    this.#toCopy.push(taken);
    await this.#copyWhatFits();
  }

  async #copyWhatFits(): Promise<void> {
    for (let next; (next = this.#toCopy[0]) && (await this.#copy(next[0]));) {
      this.#toCopy.shift();
      this.remove(next);
    }
  }

  async #copy(message: Message): Promise<boolean> {
    const { userId } = message.properties;
    const isForeign = userId !== undefined && this.#foreignUsers.has(userId);
    const noted = isForeign ? { 'rpc-former-user-id': userId } : {};
    const { properties, losses } = plainCopy(message, this.#channel.broker.frameBytes, noted);
    if (isForeign) this.#warnOnce(lostUserWarning(this.#queue, userId));
    for (const loss of losses) this.#warnOnce(`A message in ${this.#queue} now lacks ${loss}.`);
    const outcome = await sendInTime(this.#endpoint, {
      routingKey: this.#queue,
      body: message.content,
      properties: { ...properties, userId: isForeign ? undefined : userId },
    });
    if (outcome === 'confirmed' || outcome === 'rejected') return outcome === 'confirmed';
    if (outcome instanceof Refusal && /user_id/.test(outcome.text) && userId && !isForeign) {
      this.#foreignUsers.add(userId);
      return this.#copy(message);
    }
    throw outcome instanceof Refusal
      ? outcome
      : new Error(this.#endpoint.connection.trouble ?? 'The broker did not confirm a copy.');
  }

  async #finish(): Promise<void> {
    const channel = this.#channel;
    if (this.#depth === 0) return;
    try {
      // Taking more also makes room in a queue that is full.
      const goesRound = this.#keepsByCopy && this.#kept > 0 && this.#depth <= maxKeptInOrder;
      for (let taken; (goesRound || this.#toCopy.length > 0) && (taken = await this.take());) {
        await this.keep(taken);
      }
    } finally {
      // What did not fit goes back to the front, and so is the first to be copied next time.
      for (const receipt of this.#held) channel.requeue(receipt);
      for (const [, receipt] of this.#toCopy) channel.requeue(receipt);
    }
    // The broker requeues a moment later, and the next look should miss nothing.
    const deadline = performance.now() + requeueMs;
    const isBack = async (): Promise<boolean> =>
      (await channel.checkQueue(this.#queue)).messageCount >= this.#kept + this.#left;
    while (!(await isBack()) && performance.now() < deadline) await sleep(10);
  }
}

/** Gives up, as `unwanted`, if the broker is away or blocks for long. */
export async function sendInTime(endpoint: Endpoint, sending: Sending): Promise<SendOutcome> {
  const deadline = performance.now() + confirmTimeoutMs;
  const outcome = endpoint.outbox.sendOnce(sending, () => performance.now() < deadline);
  return (await settlesBy(deadline, outcome)) ? outcome : 'unwanted';
}

/** AMQP cannot ask for a queue's type, but RabbitMQ names it when it refuses an argument for streams. */
function isQuorum(endpoint: Endpoint, queue: string): Promise<boolean> {
  return withChannel(endpoint, async (channel) => {
    const options = { arguments: { 'x-stream-offset': 'next' } };
    await channel.consume(queue, options, () => {}).catch(() => {});
    return /rabbit_quorum_queue|\.\.\.$/.test(channel.refusal?.text ?? '');
  });
}

/** Before any message is taken, since none can be given back unharmed otherwise. */
async function checkMayCopy(endpoint: Endpoint, queue: string): Promise<void> {
  const nowhere = endpoint.privateQueueName('probe');
  const probe = { routingKey: nowhere, body: Buffer.alloc(0), properties: {} };
  const outcome = await sendInTime(endpoint, probe);
  if (outcome === 'returned') return;
  const isRefusal = outcome instanceof Refusal;
  const cause = isRefusal ? outcome.text : (endpoint.connection.trouble ?? 'it gave no answer');
  throw libraryError(
    isRefusal ? outcome.errorCode : 'unavailable',
    `${queue} is a quorum queue, which can be read safely only by copying its messages back, and the broker does not take copies: ${cause}.`,
  );
}

function lostUserWarning(queue: string, user: string): string {
  return `Messages in ${queue} were copied without their user_id ${JSON.stringify(user)}, so a replay will not pass on their callers' userId. To keep it, connect as that user or as one tagged impersonator.`;
}
