import type { Publication } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import type { Refusal } from '../connection/refusal.js';
import type { ExchangeSpec } from '../connection/topology.js';
import type { Logger } from '../support/logger.js';
import { Publisher, type PublishOutcome } from './publisher.js';

/** Publishers that await no reply. Each exchange has its own, so that a refusal stays with it. */
export class Outbox {
  readonly #connection: Connection;
  readonly #logger: Logger;
  readonly #publishers = new Map<string, Publisher>();

  constructor(connection: Connection, logger: Logger) {
    this.#connection = connection;
    this.#logger = logger;
  }

  /** Without an exchange, the default one. */
  publisherFor(exchange?: ExchangeSpec): Publisher {
    const name = exchange?.name ?? '';
    let publisher = this.#publishers.get(name);
    if (publisher === undefined) {
      publisher = new Publisher({
        label: `The publisher to ${name || 'queues'}`,
        connection: this.#connection,
        logger: this.#logger,
        exchanges: exchange ? [exchange] : [],
        mayPublish: () => true,
      });
      this.#publishers.set(name, publisher);
    }
    return publisher;
  }

  /** Sends once, straight to a queue, unless it is no longer `wanted` when its turn comes. */
  sendToQueue(
    queue: string,
    { body, properties }: Pick<Publication, 'body' | 'properties'>,
    wanted: () => boolean,
  ): Promise<PublishOutcome | Refusal | 'unwanted'> {
    const publication = {
      exchange: '',
      routingKey: queue,
      body,
      properties: { ...properties, mandatory: true },
    };
    return new Promise((resolve) => {
      if (!wanted()) return resolve('unwanted');
      this.publisherFor().send({
        publication: () => (wanted() ? publication : void resolve('unwanted')),
        published: resolve,
        refused: resolve,
      });
    });
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#publishers.values()].map((publisher) => publisher.stop()));
  }
}
