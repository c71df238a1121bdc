import type { Channel } from '../connection/channel.js';
import { isLasting, refusalOf } from '../connection/refusal.js';
import { declareExchange } from '../connection/topology.js';
import type { Endpoint } from '../endpoint.js';
import { WireError } from '../rpc/wire/json.js';
import { codeOf } from '../rpc/wire/refused-values.js';
import { libraryError, type RpcErrorCode } from '../support/rpc-error.js';
import { backoffMs, Conditions } from '../support/waiting.js';
import { ValueError } from '../values/convert.js';
import { publishedNow, queryExchange, readElements } from './wire.js';

export interface Question {
  readonly term: string;
  readonly body: Buffer;
  readonly waitMs: number;
  readonly atMost: number;
  /** Checks and converts one element. Throws `ValueError`. */
  readonly decode: (json: unknown, root: string) => unknown;
  readonly onError: (error: Error) => void;
}

/** One query. Responses carry no correlation id, so it has a reply queue to itself. */
export class Gathering {
  readonly #endpoint: Endpoint;
  readonly #question: Question;
  readonly #changes = new Conditions();
  readonly #deadline: number;
  #elements: unknown[] = [];
  #bytes = 0;
  #channel: Channel | undefined;
  #asked = false;
  #over = false;

  constructor(endpoint: Endpoint, question: Question) {
    this.#endpoint = endpoint;
    this.#question = question;
    this.#deadline = performance.now() + question.waitMs;
  }

  /** Never rejects, and ends on time whatever the broker does. */
  async run(): Promise<unknown[]> {
    void this.#keepAsking();
    const endedEarly = await this.#changes.until(() => this.#over, this.#question.waitMs);
    const { trouble } = this.#endpoint.connection;
    if (!endedEarly && (!this.#asked || trouble !== undefined)) {
      this.#report(
        'unavailable',
        `it may not have been asked: ${trouble ?? 'the wait was too short'}`,
      );
    }
    this.end();
    return this.#elements.slice(0, this.#question.atMost);
  }

  end(): void {
    this.#over = true;
    this.#changes.changed();
    // The reply queue goes with its consumer, which tells responders to stop.
    void this.#channel?.close();
  }

  async #keepAsking(): Promise<void> {
    const { connection } = this.#endpoint;
    for (let attempt = 0; !this.#over; attempt++) {
      let channel;
      let refusal;
      try {
        channel = await connection.openChannel();
        if (!this.#over) await this.#ask(channel);
        // Only now may `end` close it: a queue that never had its consumer would stay behind.
        this.#channel = channel;
        if (!this.#over) await channel.ended;
        refusal = channel.refusal;
      } catch (error) {
        refusal = refusalOf(error);
      }
      void channel?.close();
      if (isLasting(refusal)) {
        this.#report('permission_denied', `the broker refused: ${refusal?.text}`);
        return this.end();
      }
      await this.#changes.until(() => this.#over, backoffMs(attempt, 200));
    }
  }

  async #ask(channel: Channel): Promise<void> {
    const { connection, name: appId } = this.#endpoint;
    const { term, body } = this.#question;
    const replyTo = this.#endpoint.privateQueueName('query');
    // The exchange goes with its last responder, and publishing to none closes the channel.
    await declareExchange(connection, queryExchange);
    await channel.declareTemporaryQueue(replyTo, (message) => this.#take(message.content));
    if (this.#over) return;
    // Everyone answers again, so what came before a lost connection would count twice.
    this.#elements = [];
    this.#bytes = 0;
    const expiration = Math.max(1, Math.ceil(this.#deadline - performance.now()));
    const properties = { ...publishedNow(), replyTo, expiration, appId, userId: connection.userId };
    channel.publish({ exchange: queryExchange.name, routingKey: term, body, properties });
    this.#asked = true;
  }

  #take(body: Buffer): void {
    if (this.#over) return;
    const { limits } = this.#endpoint;
    const { decode, atMost } = this.#question;
    if ((this.#bytes += body.length) > limits.maxPendingBytes) {
      this.#report('too_large', 'its responses are over limits.maxPendingBytes. Use takingAtMost');
      return this.end();
    }
    try {
      const decoded = readElements(body, limits).map((json, index) =>
        decode(json, `elements[${index}]`),
      );
      for (const element of decoded) this.#elements.push(element);
    } catch (error) {
      const isKnown = error instanceof ValueError || error instanceof WireError;
      this.#report(
        isKnown ? codeOf(error, 'invalid_result') : 'internal',
        `a response was ignored: ${(error as Error).message}`,
      );
    }
    if (this.#elements.length >= atMost) this.end();
  }

  #report(code: RpcErrorCode, problem: string): void {
    const { term, onError } = this.#question;
    onError(libraryError(code, `The query for ${JSON.stringify(term)}: ${problem}.`));
  }
}
