import type { Endpoint, Sender } from '../endpoint.js';
import type { CloseDeadlines } from '../listener/close-deadlines.js';
import { servedCall } from '../rpc/server/incoming-call.js';
import { libraryError } from '../support/rpc-error.js';
import { Conditions } from '../support/waiting.js';
import { Gathering, type Question } from './gathering.js';
import { QueryChannels } from './query-channels.js';

/** Each has a queue on the broker. */
const maxOpenQueries = 500;

const askers = new WeakMap<Endpoint, Asker>();

/** Runs the queries of one endpoint. */
export class Asker implements Sender {
  readonly #endpoint: Endpoint;
  readonly #channels: QueryChannels;
  readonly #open = new Set<Gathering>();
  readonly #changes = new Conditions();
  #closed = false;

  static of(endpoint: Endpoint): Asker {
    return askers.get(endpoint) ?? new Asker(endpoint);
  }

  private constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
    this.#channels = new QueryChannels(endpoint.connection);
    askers.set(endpoint, this);
    endpoint.addSender(this);
  }

  /** Inside a handler, it waits no longer than the handler's call, and ends if that is aborted. */
  async ask(question: Question): Promise<unknown[]> {
    const { name, closing } = this.#endpoint;
    const parent = servedCall();
    if (this.#closed || (closing && parent === undefined)) {
      throw libraryError('closed', `${name} is closed. Call connect() again.`);
    }
    if (this.#open.size >= maxOpenQueries) {
      question.onError(
        libraryError('overloaded', `${name} has ${maxOpenQueries} queries open. Slow down.`),
      );
      return [];
    }
    if (parent?.abortReason !== undefined) return [];
    const waitMs = Math.min(question.waitMs, parent?.remainingMs() ?? Infinity);
    const gathering = new Gathering(this.#endpoint, this.#channels, { ...question, waitMs });
    const observer = { aborted: () => gathering.end() };
    parent?.onAbort(observer);
    this.#open.add(gathering);
    const elements = await gathering.run();
    parent?.offAbort(observer);
    this.#open.delete(gathering);
    this.#changes.changed();
    return elements;
  }

  async closeBy({ drain }: CloseDeadlines): Promise<void> {
    await this.#changes.until(() => this.#open.size === 0, drain - performance.now());
    this.#closed = true;
    for (const gathering of this.#open) gathering.end();
  }
}
