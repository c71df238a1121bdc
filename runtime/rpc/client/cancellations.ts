import type { Publication } from '../../connection/channel.js';
import type { Outgoing, PublishOutcome } from '../../publisher/publisher.js';
import { controlExchange } from '../topology.js';
import {
  cancellationBody,
  maxCancellationsPerMessage,
  type Cancellation,
} from '../wire/control.js';
import { contentType } from '../wire/json.js';

type Publish = (outgoing: Outgoing) => void;

/** Tells a service's nodes of calls that were given up, many to a message. */
export class Cancellations {
  readonly #publish: Publish;
  readonly #userId: () => string | undefined;
  readonly #unsent = new Map<string, Cancellation[]>();

  constructor(publish: Publish, userId: () => string | undefined) {
    this.#publish = publish;
    this.#userId = userId;
  }

  add(service: string, cancellation: Cancellation): void {
    if (this.#unsent.size === 0) setImmediate(() => this.flush());
    const unsent = this.#unsent.get(service);
    if (unsent === undefined) this.#unsent.set(service, [cancellation]);
    else unsent.push(cancellation);
  }

  flush(): void {
    for (const [service, unsent] of this.#unsent) {
      while (unsent.length > 0) {
        this.#send(service, cancellationBody(unsent.splice(0, maxCancellationsPerMessage)));
      }
    }
    this.#unsent.clear();
  }

  #send(service: string, body: Buffer): void {
    const outgoing: Outgoing = {
      publication: (): Publication => ({
        exchange: controlExchange.name,
        routingKey: service,
        body,
        properties: { contentType, userId: this.#userId() },
      }),
      published: (outcome: PublishOutcome) => {
        if (outcome === 'unknown') this.#publish(outgoing);
      },
      // Cancelling is best effort, and the deadline still ends the call.
      refused: () => {},
    };
    this.#publish(outgoing);
  }
}
