import type { QueueSpec } from '../connection/topology.js';
import type { Endpoint, EndpointPart } from '../endpoint.js';
import type { CloseDeadlines } from '../listener/closing.js';
import { servedCall } from '../execution/incoming-call.js';
import { libraryError } from '../support/rpc-error.js';
import { Conditions } from '../support/waiting.js';
import { PendingQuery, type Question } from './pending-query.js';
import { QueryChannels } from './query-channels.js';
import { queryExchange } from './wire.js';

/** Each has a queue on the broker. */
const maxOpenQueries = 500;

const clients = new WeakMap<Endpoint, QueryClient>();

/** Runs the queries of one endpoint. */
export class QueryClient implements EndpointPart {
  readonly #endpoint: Endpoint;
  readonly #channels: QueryChannels;
  readonly #open = new Set<PendingQuery>();
  readonly #changes = new Conditions();
  #closed = false;

  static of(endpoint: Endpoint): QueryClient {
    return clients.get(endpoint) ?? new QueryClient(endpoint);
  }

  private constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
    this.#channels = new QueryChannels(endpoint.connection, queryExchange(endpoint.namespace));
    clients.set(endpoint, this);
    endpoint.addPart(this);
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
    const query = new PendingQuery(this.#endpoint, this.#channels, { ...question, waitMs });
    const observer = { aborted: () => query.end() };
    parent?.onAbort(observer);
    this.#open.add(query);
    const elements = await query.run();
    parent?.offAbort(observer);
    this.#open.delete(query);
    this.#changes.changed();
    return elements;
  }

  awaited(): (queue: QueueSpec) => boolean {
    const terms = new Set([...this.#open].map(({ term }) => term));
    return ({ temporary, bindings }) =>
      !!temporary && bindings.some(({ routingKey }) => terms.has(routingKey));
  }

  async closeBy({ drain }: CloseDeadlines): Promise<void> {
    await this.#changes.until(() => this.#open.size === 0, drain - performance.now());
    this.#closed = true;
    for (const query of this.#open) query.end();
  }
}
