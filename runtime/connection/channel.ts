import { IllegalOperationError } from 'amqplib/callback_api';
import type * as amqp from 'amqplib/callback_api';
import { Acks, type Receipt } from './acks.js';
import { AwaitedAnswers } from './awaited-answers.js';
import { excessBytes } from './headers.js';
import { Refusal, refusalOf } from './refusal.js';
import type { MessageProperties } from './types.js';

export type { Receipt };
export type Message = Omit<amqp.Message, 'properties'> & { properties: MessageProperties };
export type PublishProperties = {
  readonly [Name in keyof amqp.Options.Publish]?: amqp.Options.Publish[Name] | undefined;
};
export type QueueOptions = amqp.Options.AssertQueue;
export type ExchangeOptions = amqp.Options.AssertExchange;

export interface Publication {
  readonly exchange: string;
  readonly routingKey: string;
  readonly body: Buffer;
  readonly properties: PublishProperties;
}

export interface ConsumeOptions {
  readonly noAck?: boolean;
  readonly exclusive?: boolean;
  readonly priority?: number;
  readonly arguments?: Readonly<Record<string, unknown>>;
}

export interface QueueCounts {
  readonly messageCount: number;
  readonly consumerCount: number;
}

/** The other end of one connection. A reconnect makes another. */
export interface BrokerInfo {
  readonly frameBytes: number;
  readonly bindsExchanges: boolean;
  isAtLeast(major: number, minor: number): boolean;
}

export interface ChannelEvents {
  refused(refusal: Refusal): void;
  closed(): void;
}

export const temporaryQueue: QueueOptions = {
  durable: false,
  exclusive: true,
  autoDelete: true,
  arguments: { 'x-queue-type': 'classic' },
};

/** A quorum queue that has lost its leader, for one, may never answer. */
export const answerSeconds = 10;

type Callback<Reply> = (error: Error | null, reply: Reply) => void;

/**
 * An amqplib channel that is safe to outlive: once it has closed, publishing and acknowledging do
 * nothing. A delivery tag belongs to its channel, so a message is acknowledged where it came from.
 */
export class Channel {
  readonly opened: Promise<unknown>;
  /** Resolves when the channel has closed or been retired, and should be replaced. */
  readonly ended: Promise<void>;
  readonly closed: Promise<void>;
  readonly confirming: boolean;
  readonly broker: BrokerInfo;
  #channel!: amqp.Channel;
  readonly #acks = new Acks((tag, allUpTo) => this.#settle('ack', tag, allUpTo));
  readonly #awaited = new AwaitedAnswers();
  /** Queues by consumer tag. */
  readonly #consumers = new Map<string, string>();
  #prefetch = 0;
  #open = true;
  #refusal: Refusal | undefined;
  #cancelledQueue: string | undefined;
  #end: () => void = () => {};

  /** Only amqplib's callback API hands out a channel before the broker can have closed it. */
  constructor(
    model: amqp.Connection,
    broker: BrokerInfo,
    confirming: boolean,
    events: ChannelEvents,
  ) {
    this.broker = broker;
    this.confirming = confirming;
    this.ended = new Promise((resolve) => (this.#end = resolve));
    let close = (): void => {};
    this.closed = new Promise((resolve) => (close = resolve));
    const onClose = (): void => {
      this.#open = false;
      this.#end();
      close();
      events.closed();
    };
    this.opened = this.#request((done) => {
      this.#channel = confirming ? model.createConfirmChannel(done) : model.createChannel(done);
      // Without an error listener, amqplib drops the whole connection.
      this.#channel.on('error', (error) => {
        this.#refusal = refusalOf(error);
        if (this.#refusal !== undefined) events.refused(this.#refusal);
      });
      // Ahead of amqplib's own listener, which fails the unconfirmed publishes.
      this.#channel.prependListener('close', onClose);
    });
    this.opened.catch(onClose);
  }

  get open(): boolean {
    return this.#open;
  }

  /** Why the channel closed, if that was the broker's doing. */
  get refusal(): Refusal | undefined {
    return this.#refusal;
  }

  /** The queue whose consumer the broker cancelled, which retired this channel. */
  get cancelledQueue(): string | undefined {
    return this.#cancelledQueue;
  }

  consumes(queue: string): boolean {
    return [...this.#consumers.values()].includes(queue);
  }

  /** Once a second. Closes a channel that the broker keeps waiting, and returns for how long it has. */
  tick(): number {
    const seconds = this.#awaited.tick();
    if (seconds > answerSeconds && this.#open) {
      this.#refusal = new Refusal('passing', `the broker gave no answer in ${answerSeconds} s`);
      void this.close();
    }
    return seconds;
  }

  /**
   * `onConfirm` needs a confirming channel, and gets false for a nack or a closed channel. Throws
   * if the properties cannot be written.
   */
  publish(publication: Publication, onConfirm?: (confirmed: boolean) => void): void {
    if (!this.#open) return onConfirm?.(false);
    const { exchange, routingKey, body, properties } = publication;
    const { frameBytes } = this.broker;
    // The broker would close the whole connection over it.
    if (properties.headers !== undefined && excessBytes(properties, frameBytes) > 0) {
      const text = `the message's headers do not fit in 64 KiB and in a frame of ${frameBytes} bytes`;
      throw new Refusal('unwritable', text);
    }
    const awaited = onConfirm && this.#awaited.add();
    const callback =
      awaited &&
      ((error: unknown): void => {
        awaited.count--;
        onConfirm(error === null);
      });
    try {
      const options = properties as amqp.Options.Publish;
      (this.#channel as amqp.ConfirmChannel).publish(exchange, routingKey, body, options, callback);
    } catch (error) {
      if (awaited) awaited.count--;
      if (!(error instanceof IllegalOperationError)) {
        throw new Refusal('unwritable', (error as Error).message);
      }
      this.#open = false;
      onConfirm?.(false);
    }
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
  ackUpTo({ fields }: Message): void {
    this.#settle('ack', fields.deliveryTag, true);
  }

  /** Before RabbitMQ 4.3 this counts against a delivery limit, as closing the channel always does. */
  requeue(receipt: Receipt): void {
    const tag = this.#acks.take(receipt);
    if (tag !== undefined) this.#settle('nack', tag, false);
  }

  /** Returns the consumer's tag. If the broker cancels the consumer, the channel is retired. */
  async consume(
    queue: string,
    options: ConsumeOptions,
    onMessage: (message: Message) => void,
  ): Promise<string> {
    const deliver = (message: Message | null): void => {
      if (message !== null) return onMessage(message);
      this.#cancelledQueue ??= queue;
      this.#end();
    };
    const { consumerTag } = await this.#request<amqp.Replies.Consume>((done) =>
      this.#channel.consume(queue, deliver, options, done),
    );
    this.#consumers.set(consumerTag, queue);
    return consumerTag;
  }

  /** Like `consume`, with at most `prefetch` messages whose receipts were not yet given to `ack`. */
  async consumeWithReceipts(
    queue: string,
    prefetch: number,
    onMessage: (message: Message, receipt: Receipt) => void,
    options: ConsumeOptions = {},
  ): Promise<string> {
    this.#prefetch = prefetch;
    await this.roundTrip();
    return this.consume(queue, options, (message) =>
      onMessage(message, this.#acks.delivered(message.fields.deliveryTag)),
    );
  }

  /** Undefined if the queue is empty. */
  async get(queue: string): Promise<[Message, Receipt] | undefined> {
    const message = await this.#request<amqp.GetMessage | false>((done) =>
      this.#channel.get(queue, {}, done),
    );
    return message ? [message, this.#acks.delivered(message.fields.deliveryTag)] : undefined;
  }

  /** Resolves once the broker has all that was sent before it, and throws if it refused any. */
  async roundTrip(): Promise<void> {
    this.#acks.flush();
    await this.#request((done) => this.#channel.prefetch(this.#prefetch, false, done));
  }

  async cancel(consumerTag: string): Promise<void> {
    this.#consumers.delete(consumerTag);
    await this.#request((done) => this.#channel.cancel(consumerTag, done));
  }

  async declareExchange(name: string, type: string, options: ExchangeOptions = {}): Promise<void> {
    await this.#request((done) => this.#channel.assertExchange(name, type, options, done));
  }

  async checkExchange(name: string): Promise<void> {
    await this.#request((done) => this.#channel.checkExchange(name, done));
  }

  async bindExchange(destination: string, source: string): Promise<void> {
    await this.#request((done) => this.#channel.bindExchange(destination, source, '', {}, done));
  }

  async deleteExchange(name: string): Promise<void> {
    await this.#request((done) => this.#channel.deleteExchange(name, {}, done));
  }

  /** Behind the acknowledgements so far, so the queue has those once it has answered. */
  checkQueue(name: string): Promise<QueueCounts> {
    this.#acks.flush();
    return this.#request((done) => this.#channel.checkQueue(name, done));
  }

  declareQueue(name: string, options: QueueOptions): Promise<QueueCounts> {
    return this.#request((done) => this.#channel.assertQueue(name, options, done));
  }

  /** Declares a queue that goes with its consumer, takes its messages, and returns the tag. */
  async consumeTemporaryQueue(
    name: string,
    onMessage: (message: Message) => void,
  ): Promise<string> {
    await this.declareQueue(name, temporaryQueue);
    return this.consume(name, { noAck: true }, onMessage);
  }

  async bindQueue(queue: string, exchange: string, routingKey: string): Promise<void> {
    await this.#request((done) => this.#channel.bindQueue(queue, exchange, routingKey, {}, done));
  }

  async deleteQueue(name: string): Promise<void> {
    await this.#request((done) => this.#channel.deleteQueue(name, {}, done));
  }

  /** Resolves once the broker has everything sent before it, or the connection has gone. */
  close(): Promise<void> {
    if (this.#open) {
      this.#acks.flush();
      this.#request((done) => this.#channel.close((error) => done(error, null))).catch(() => {});
      this.#open = false;
      this.#end();
    }
    return this.closed;
  }

  /** Rejects with a `Refusal` if the broker closed the channel, over this or anything before it. */
  async #request<Reply>(send: (done: Callback<Reply>) => void): Promise<Reply> {
    const awaited = this.#awaited.add();
    try {
      return await new Promise((resolve, reject) =>
        send((error, reply) => (error ? reject(error) : resolve(reply))),
      );
    } catch (error) {
      throw this.#refusal ?? error;
    } finally {
      awaited.count--;
    }
  }

  #settle(method: 'ack' | 'nack', deliveryTag: number, allUpTo: boolean): void {
    try {
      if (this.#open) this.#channel[method]({ fields: { deliveryTag } } as amqp.Message, allUpTo);
    } catch {
      // The connection is closing, and the broker takes the message back.
    }
  }
}
