import type * as amqp from 'amqplib';
import { Acks, type Receipt } from './acks.js';
import { refusalOf, type Refusal } from './refusal.js';
import type { MessageProperties } from './types.js';

export type { Receipt };
export type Message = Omit<amqp.Message, 'properties'> & { properties: MessageProperties };
export type PublishProperties = {
  readonly [Name in keyof amqp.Options.Publish]?: amqp.Options.Publish[Name] | undefined;
};
export type QueueOptions = amqp.Options.AssertQueue;

export const temporaryQueue: QueueOptions = {
  durable: false,
  exclusive: true,
  autoDelete: true,
  arguments: { 'x-queue-type': 'classic' },
};

export interface Publication {
  readonly exchange: string;
  readonly routingKey: string;
  readonly body: Buffer;
  readonly properties: PublishProperties;
}

export interface ConsumeOptions {
  readonly noAck?: boolean;
  readonly priority?: number;
}

/**
 * An amqplib channel that is safe to outlive: once it has closed, publishing and acknowledging do
 * nothing. A delivery tag belongs to its channel, so a message is acknowledged where it came from.
 */
export class Channel {
  /** Resolves when the channel has closed or been retired, and should be replaced. */
  readonly ended: Promise<void>;
  readonly closed: Promise<void>;
  readonly confirming: boolean;
  readonly #channel: amqp.Channel;
  readonly #acks = new Acks((message, allUpTo) => {
    if (this.#open) this.#channel.ack(message as amqp.Message, allUpTo);
  });
  #open = true;
  #refusal: Refusal | undefined;
  #end: () => void = () => {};

  constructor(channel: amqp.Channel, onRefusal: (refusal: Refusal | undefined) => void) {
    this.#channel = channel;
    this.confirming = 'waitForConfirms' in channel;
    // Without an error listener, amqplib drops the whole connection.
    channel.on('error', (error) => onRefusal((this.#refusal = refusalOf(error))));
    this.ended = new Promise((resolve) => (this.#end = resolve));
    this.closed = new Promise((resolve) => {
      // Ahead of amqplib's own listener, which fails the unconfirmed publishes.
      channel.prependListener('close', () => {
        this.#open = false;
        this.#end();
        resolve();
      });
    });
  }

  get open(): boolean {
    return this.#open;
  }

  /** Why the broker closed the channel, if it did. */
  get refusal(): Refusal | undefined {
    return this.#refusal;
  }

  /** `onConfirm` needs a confirming channel, and gets false for a nack or a closed channel. */
  publish(publication: Publication, onConfirm?: (confirmed: boolean) => void): void {
    if (!this.#open) return onConfirm?.(false);
    const { exchange, routingKey, body, properties } = publication;
    const callback = onConfirm && ((error: unknown): void => onConfirm(error === null));
    (this.#channel as amqp.ConfirmChannel).publish(
      exchange,
      routingKey,
      body,
      properties as amqp.Options.Publish,
      callback,
    );
  }

  /** A mandatory message that reached no queue comes back here, just before its confirm. */
  onReturn(listener: (message: Message) => void): void {
    this.#channel.on('return', listener);
  }

  /** Goes out at the end of the tick, with the others, unless it is wanted `now`. */
  ack(receipt: Receipt, now = false): void {
    this.#acks.ack(receipt);
    if (now) this.#acks.flush();
  }

  /** Not for a channel that gives out receipts. */
  ackUpTo(message: Message): void {
    if (this.#open) this.#channel.ack(message as amqp.Message, true);
  }

  /** Returns the consumer's tag. If the broker cancels the consumer, the channel is retired. */
  async consume(
    queue: string,
    options: ConsumeOptions,
    onMessage: (message: Message) => void,
  ): Promise<string> {
    const { consumerTag } = await this.#channel.consume(
      queue,
      (message) => (message === null ? this.#end() : onMessage(message)),
      options,
    );
    return consumerTag;
  }

  /** Like `consume`, with at most `prefetch` messages whose receipts were not yet given to `ack`. */
  async consumeWithReceipts(
    queue: string,
    prefetch: number,
    onMessage: (message: Message, receipt: Receipt) => void,
  ): Promise<string> {
    await this.#channel.prefetch(prefetch);
    return this.consume(queue, {}, (message) => onMessage(message, this.#acks.delivered(message)));
  }

  /** Undefined if the queue is empty. */
  async get(queue: string): Promise<[Message, Receipt] | undefined> {
    const message = await this.#channel.get(queue);
    return message ? [message, this.#acks.delivered(message)] : undefined;
  }

  /** Throws if the broker refused anything sent before it. Call it before consuming. */
  async roundTrip(): Promise<void> {
    await this.#channel.prefetch(0);
  }

  /** Resolves once the broker has the acknowledgements so far, by asking it about `queue`. */
  async flush(queue: string): Promise<void> {
    this.#acks.flush();
    if (this.#open) await this.#channel.checkQueue(queue).catch(() => {});
  }

  async cancel(consumerTag: string): Promise<void> {
    await this.#channel.cancel(consumerTag);
  }

  async declareExchange(name: string, type: string, transient = false): Promise<void> {
    await this.#channel.assertExchange(name, type, { durable: !transient, autoDelete: transient });
  }

  async checkExchange(name: string): Promise<void> {
    await this.#channel.checkExchange(name);
  }

  async deleteExchange(name: string): Promise<void> {
    await this.#channel.deleteExchange(name);
  }

  checkQueue(name: string): Promise<{ messageCount: number; consumerCount: number }> {
    return this.#channel.checkQueue(name);
  }

  declareQueue(name: string, options: QueueOptions): Promise<{ consumerCount: number }> {
    return this.#channel.assertQueue(name, options);
  }

  /** Declares a queue that goes with this channel, and takes its messages. */
  async declareTemporaryQueue(name: string, onMessage: (message: Message) => void): Promise<void> {
    await this.declareQueue(name, temporaryQueue);
    await this.consume(name, { noAck: true }, onMessage);
  }

  async bindQueue(queue: string, exchange: string, routingKey: string): Promise<void> {
    await this.#channel.bindQueue(queue, exchange, routingKey);
  }

  async deleteQueue(name: string): Promise<void> {
    await this.#channel.deleteQueue(name);
  }

  /** Resolves once the broker has everything sent before it, or the connection has gone. */
  close(): Promise<void> {
    if (this.#open) {
      this.#acks.flush();
      this.#open = false;
      this.#end();
      this.#channel.close().catch(() => {});
    }
    return this.closed;
  }
}
