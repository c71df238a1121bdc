import { AssertionError } from 'node:assert';
import type { MessageProperties } from '../../runtime/connection/types.js';
import type { ReceivedMessage } from '../../runtime/listener/types.js';
import { aDuration, checkOptions, expecting, isRecord } from '../../runtime/support/options.js';
import { decodeContent, describeMessages, encodeContent } from './content.js';
import { Declarations } from './declarations.js';
import { OnDemandConnection } from './link.js';
import { causeOf, maxCount, publishConfirmed, take } from './operations.js';
import type { ExpectOptions, MessageCheck, Tester } from './types.js';

const messageTimeoutMs = 1000;
const absenceTimeoutMs = 200;

interface Expectation {
  readonly queue: string;
  /** Such as "2 messages". */
  readonly wanted: string;
  readonly count: number;
  readonly timeoutMs: number;
  readonly check?: MessageCheck<never> | undefined;
}

interface ExpectationResult {
  readonly messages: readonly ReceivedMessage[];
  readonly failure?: string;
}

export class BrokerTester implements Tester {
  readonly #link: OnDemandConnection;
  readonly #declarations: Declarations;
  readonly #lastOnQueue = new Map<string, Promise<unknown>>();
  #steps: Promise<void> = Promise.resolve();
  #stepFailures: string[] = [];
  #verdicts: Promise<ExpectationResult>[] = [];
  #finalChecks: Expectation[] = [];

  constructor(url: string) {
    this.#link = new OnDemandConnection(url);
    this.#declarations = new Declarations(this.#link);
  }

  queue(name: string, options: Parameters<Tester['queue']>[1] = {}): this {
    checkOptions('queue()', options, { arguments: expecting('an object', isRecord) });
    const given = { ...options.arguments };
    return this.#step(`declare the queue ${named(name)}`, () =>
      this.#declarations.queue(name, given),
    );
  }

  exchange(name: string, type = 'direct'): this {
    return this.#step(`declare the exchange ${named(name)}`, () =>
      this.#declarations.exchange(name, type),
    );
  }

  bind(queue: string, exchange: string, routingKey = ''): this {
    return this.#step(`bind ${named(queue)} to ${named(exchange)}`, (link) =>
      link.withChannel((channel) => channel.bindQueue(queue, exchange, routingKey)),
    );
  }

  send(queue: string, content: unknown, properties: MessageProperties = {}): this {
    return this.#publish(`send to ${named(queue)}`, '', queue, content, properties);
  }

  publish(
    exchange: string,
    key: string,
    content: unknown,
    properties: MessageProperties = {},
  ): this {
    return this.#publish(
      `publish to ${JSON.stringify(exchange)}`,
      exchange,
      key,
      content,
      properties,
    );
  }

  expectMessage<Content>(
    queue: string,
    check?: MessageCheck<Content>,
    options?: ExpectOptions,
  ): this {
    if (check !== undefined && typeof check !== 'function') {
      throw new TypeError('expectMessage() takes a queue, a checking function and options.');
    }
    return this.#expect({ ...expectation(queue, 'a message', 1, options), check });
  }

  expectMessages(queue: string, count: number, options?: ExpectOptions): this {
    if (!Number.isInteger(count) || count < 1 || count > maxCount) {
      throw new TypeError(`expectMessages() takes a count from 1 to ${maxCount}.`);
    }
    return this.#expect(
      expectation(queue, `${count} message${count > 1 ? 's' : ''}`, count, options),
    );
  }

  expectNoMessage(queue: string, options?: ExpectOptions): this {
    return this.#expect(expectation(queue, 'no message', 0, options));
  }

  expectNoMoreMessages(queue: string, options?: ExpectOptions): this {
    this.#finalChecks.push(expectation(queue, 'no more messages', 0, options));
    return this;
  }

  async ready(): Promise<void> {
    await this.#steps;
    throwIfAny(this.#stepFailures.splice(0));
  }

  async verify(): Promise<ReceivedMessage[]> {
    const [started, finalChecks] = [this.#verdicts.splice(0), this.#finalChecks.splice(0)];
    await this.#steps;
    const verdicts = await Promise.all(started);
    verdicts.push(...(await Promise.all(finalChecks.map((check) => this.#judge(check)))));
    throwIfAny([
      ...this.#stepFailures.splice(0),
      ...verdicts.flatMap(({ failure }) => failure ?? []),
    ]);
    return verdicts.flatMap(({ messages }) => messages);
  }

  async close(): Promise<void> {
    const unverified = this.#verdicts.length + this.#finalChecks.length;
    await this.#steps;
    await this.#declarations.removeCreated();
    await Promise.all(this.#verdicts.splice(0));
    this.#finalChecks.length = 0;
    const forgotten = `${unverified} of the expectations went unchecked: await verify() before close().`;
    throwIfAny([...this.#stepFailures.splice(0), ...(unverified > 0 ? [forgotten] : [])]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #publish(
    what: string,
    exchange: string,
    routingKey: string,
    content: unknown,
    given: MessageProperties,
  ): this {
    const { body, contentType } = encodeContent(content);
    const properties = { contentType, ...given, mandatory: exchange === '' };
    return this.#step(what, (link) =>
      link.withChannel((channel) =>
        publishConfirmed(channel, { exchange, routingKey, body, properties }),
      ),
    );
  }

  #step(what: string, work: (link: OnDemandConnection) => Promise<void>): this {
    const earlier = this.#steps;
    this.#steps = this.#link.holding(async () => {
      await earlier;
      await work(this.#link).catch((error: unknown) => {
        this.#stepFailures.push(`Could not ${what}: ${causeOf(error)}`);
      });
    });
    return this;
  }

  #expect(expected: Expectation): this {
    const earlier = Promise.all([this.#steps, this.#lastOnQueue.get(expected.queue)]);
    const verdict = this.#link.holding(() => earlier.then(() => this.#judge(expected)));
    this.#lastOnQueue.set(expected.queue, verdict);
    this.#verdicts.push(verdict);
    return this;
  }

  /** Never rejects. */
  async #judge({
    queue,
    wanted,
    count,
    timeoutMs,
    check,
  }: Expectation): Promise<ExpectationResult> {
    let messages: ReceivedMessage[] = [];
    const failed = (problem: string): ExpectationResult => ({
      messages,
      failure: `Queue ${named(queue)}: expected ${wanted} ${problem}`,
    });
    try {
      messages = await this.#link.withChannel((channel) =>
        take(channel, queue, Math.max(count, 1), timeoutMs),
      );
    } catch (error) {
      return failed(`within ${timeoutMs} ms, but could not read it: ${causeOf(error)}`);
    }
    const came = describeMessages(messages);
    if (messages.length !== count) return failed(`within ${timeoutMs} ms, but ${came}`);
    try {
      for (const message of check ? messages : []) {
        const passed = await check?.(decodeContent(message) as never, message);
        if (passed === false) throw new Error('it returned false');
      }
    } catch (error) {
      return failed(`that passes its check, but ${came}\nThe check failed: ${causeOf(error)}`);
    }
    return { messages };
  }
}

function expectation(
  queue: string,
  wanted: string,
  count: number,
  options: ExpectOptions = {},
): Expectation {
  named(queue);
  checkOptions('An expectation', options, { timeoutMs: aDuration });
  const timeoutMs = options.timeoutMs ?? (count === 0 ? absenceTimeoutMs : messageTimeoutMs);
  return { queue, wanted, count, timeoutMs };
}

/** Checks a name, and quotes it. */
function named(name: string): string {
  if (typeof name === 'string' && name !== '' && Buffer.byteLength(name) <= 255) {
    return JSON.stringify(name);
  }
  throw new TypeError('The name of a queue or an exchange must be text of 1 to 255 bytes.');
}

function throwIfAny(failures: readonly string[]): void {
  if (failures.length === 0) return;
  const list = failures.map(
    (text, index) => `${index + 1}) ${text.trim().replaceAll('\n', '\n   ')}`,
  );
  const heading = `${failures.length} failure${failures.length > 1 ? 's' : ''}:`;
  throw new AssertionError({ message: [heading, ...list].join('\n\n') });
}
