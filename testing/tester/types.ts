import type { MessageProperties } from '../../runtime/connection/types.js';
import type { ReceivedMessage } from '../../runtime/listener/types.js';

export interface ExpectOptions {
  /** How long to wait. Default 1,000 for messages, and 200 for their absence. */
  timeoutMs?: number | undefined;
}

/**
 * Fails by throwing, rejecting or returning `false`. `content` is the body decoded: JSON as its
 * value, other text as a string, and anything else as bytes.
 */
export type MessageCheck<Content = unknown> = (
  content: Content,
  message: ReceivedMessage,
) => unknown;

/**
 * Declarations and sends run in order. An expectation starts after those written before it, and
 * after earlier expectations on its own queue. Failures are kept for `verify()`.
 */
export interface Tester {
  /** Declares a durable queue, or uses the one that exists. */
  queue(
    name: string,
    options?: { arguments?: Record<string, string | number> | undefined },
  ): Tester;
  /** Declares a durable exchange, by default direct, or uses the one that exists. */
  exchange(name: string, type?: 'direct' | 'fanout' | 'topic'): Tester;
  bind(queue: string, exchange: string, routingKey?: string): Tester;
  /** Sends to a queue, which must exist. A string goes as text, bytes as they are, the rest as JSON. */
  send(queue: string, content: unknown, properties?: MessageProperties): Tester;
  /** Like `send`, through an exchange, which need not route it anywhere. */
  publish(
    exchange: string,
    routingKey: string,
    content: unknown,
    properties?: MessageProperties,
  ): Tester;

  /** Takes the next message, and checks it. */
  expectMessage<Content = unknown>(
    queue: string,
    check?: MessageCheck<Content>,
    options?: ExpectOptions,
  ): Tester;
  /** Takes the next `count` messages. */
  expectMessages(queue: string, count: number, options?: ExpectOptions): Tester;
  /** Expects the queue to stay empty for a time. */
  expectNoMessage(queue: string, options?: ExpectOptions): Tester;
  /** Expects nothing further on the queue, until all else has finished and for a time after. */
  expectNoMoreMessages(queue: string, options?: ExpectOptions): Tester;

  /** Resolves once the declarations and sends so far are done, and rejects if one failed. */
  ready(): Promise<void>;
  /** Awaits every expectation, and rejects with all failures. Resolves with the messages taken. */
  verify(): Promise<ReceivedMessage[]>;
  /** Deletes the queues and exchanges that this tester created. Rejects if any check is unverified. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}
