import type { Publication } from '../../connection/channel.js';
import type { Endpoint } from '../../endpoint.js';
import type { Outgoing, Publisher } from '../../publisher/publisher.js';
import { afterTick } from '../../support/real-timers.js';
import { controlExchange } from '../topology.js';
import {
  controlBody,
  maxIdsPerMessage,
  type Cancellation,
  type Control,
  type Credit,
} from '../wire/control.js';
import { contentType } from '../wire/json.js';

export interface CreditSource {
  /** Called at the moment of writing. */
  take(): Credit;
  /** No node has that key. */
  unrouted(): void;
}

/** What a caller tells nodes besides requests. Both kinds are best effort, so a refusal is ignored. */
export class ControlSender {
  readonly #publisher: Publisher;
  readonly #endpoint: Endpoint;
  readonly #unsent = new Map<string, Cancellation[]>();
  #creditsSent = 0;

  constructor(publisher: Publisher, endpoint: Endpoint) {
    this.#publisher = publisher;
    this.#endpoint = endpoint;
  }

  /** The cancellations of one turn of the event loop share a message. */
  cancel(service: string, cancellation: Cancellation): void {
    if (this.#unsent.size === 0) afterTick(() => this.flush());
    const unsent = this.#unsent.get(service);
    if (unsent === undefined) this.#unsent.set(service, [cancellation]);
    else unsent.push(cancellation);
  }

  credit(node: string, source: CreditSource): void {
    const correlationId = `credit-${++this.#creditsSent}`;
    this.#publisher.send({
      publication: () => this.#publication(node, { credit: source.take() }, correlationId),
      published: (outcome) => {
        if (outcome === 'returned') source.unrouted();
      },
      refused: () => void source.take(),
    });
  }

  flush(): void {
    for (const [service, unsent] of this.#unsent) {
      while (unsent.length > 0) {
        const cancel = unsent.splice(0, maxIdsPerMessage);
        const outgoing: Outgoing = {
          publication: () => this.#publication(service, { cancel }),
          published: (outcome) => {
            if (outcome === 'unknown') this.#publisher.send(outgoing);
          },
          refused: () => {},
        };
        this.#publisher.send(outgoing);
      }
    }
    this.#unsent.clear();
  }

  #publication(routingKey: string, control: Control, correlationId?: string): Publication {
    const { connection, namespace } = this.#endpoint;
    const { userId } = connection;
    return {
      exchange: controlExchange(namespace).name,
      routingKey,
      body: controlBody(control),
      properties: { contentType, userId, correlationId, mandatory: correlationId !== undefined },
    };
  }
}
