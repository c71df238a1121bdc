import type { Publication } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import { Refusal } from '../connection/refusal.js';
import { Declarer, type Setup } from '../connection/setup.js';
import type { ExchangeSpec } from '../connection/topology.js';
import type { Logger } from '../support/logger.js';
import { Conditions } from '../support/waiting.js';
import { PublisherPool } from './publisher-pool.js';
import type { Outgoing, PublishOutcome } from './publisher.js';
import { Subscriptions } from './subscriptions.js';

export type SendOutcome = PublishOutcome | Refusal | 'unwanted';

export interface Sending extends Omit<Publication, 'exchange'> {
  /** Without one, the routing key is a queue. */
  readonly exchange?: ExchangeSpec | undefined;
}

/** In a cluster, a queue that was just declared on one node may not yet route on another. */
export const routingLagMs = 2000;
const maxResendingBytes = 64 * 1024 * 1024;
const maxMissingQueues = 10_000;

/** Publishes whatever awaits no reply. */
export class SharedPublisher {
  readonly subscriptions = new Subscriptions((exchange) => this.#bindBackup(exchange));
  readonly #declarer: Declarer;
  readonly #logger: Logger;
  readonly #pool: PublisherPool;
  readonly #changes = new Conditions();
  readonly #missingSince = new Map<string, number>();
  #declaring: Promise<unknown> = Promise.resolve();
  #resendingBytes = 0;
  #stopped = false;

  constructor(connection: Connection, logger: Logger) {
    this.#declarer = new Declarer(connection);
    this.#logger = logger;
    this.#pool = new PublisherPool(() => connection.pooledChannels);
  }

  problem(exchange?: ExchangeSpec): string | undefined {
    return this.#pool.problem(exchange?.name ?? '');
  }

  send(exchange: ExchangeSpec | undefined, outgoing: Outgoing, isAhead = false): void {
    this.#pool.send(exchange?.name ?? '', outgoing, isAhead, () => ({
      label: `The publisher to ${exchange?.name ?? 'queues'}`,
      declarer: this.#declarer,
      logger: this.#logger,
      setUp: async (setup) => exchange && this.#declareExchange(setup, exchange),
    }));
  }

  /** Sends it as mandatory, unless it is no longer `wanted` when its turn comes. */
  sendOnce(sending: Sending, wanted: () => boolean): Promise<SendOutcome> {
    const { exchange, routingKey, body } = sending;
    const properties = { ...sending.properties, mandatory: true };
    const publication = { exchange: exchange?.name ?? '', routingKey, body, properties };
    return new Promise((resolve) => {
      if (this.#stopped || !wanted()) return resolve('unwanted');
      this.send(exchange, {
        publication: () => (wanted() ? publication : void resolve('unwanted')),
        published: resolve,
        refused: resolve,
      });
    });
  }

  /**
   * For a message that came back from what may be a new queue, which is no proof that its owner has
   * gone. Resolves to whether it got there in the end.
   */
  async resend(sending: Sending, wanted: () => boolean): Promise<boolean> {
    const { routingKey: queue, body } = sending;
    const missing = this.#missingSince;
    if (missing.size >= maxMissingQueues) missing.clear();
    const since = missing.get(queue) ?? performance.now();
    missing.set(queue, since);
    const bytes = body.length + 1024;
    if (this.#resendingBytes + bytes > maxResendingBytes) return false;
    this.#resendingBytes += bytes;
    let outcome: SendOutcome = 'returned';
    for (let delayMs = 20; outcome !== 'confirmed' && outcome !== 'unwanted'; delayMs *= 3) {
      const leftMs = since + routingLagMs - performance.now();
      if (leftMs <= 0) break;
      await this.#changes.until(() => this.#stopped, Math.min(delayMs, leftMs));
      outcome = await this.sendOnce(sending, wanted);
    }
    this.#resendingBytes -= bytes;
    if (outcome === 'confirmed') missing.delete(queue);
    return outcome === 'confirmed';
  }

  /** `sendOnce`, and `resend` if it did not get there. */
  async sendToNewQueue(sending: Sending, wanted: () => boolean): Promise<void> {
    const outcome = await this.sendOnce(sending, wanted);
    if (outcome === 'returned' || outcome === 'unknown') await this.resend(sending, wanted);
  }

  /** For what a message turned out to need. These take turns, so that many need only one channel. */
  declare(setUp: (setup: Setup) => Promise<unknown>): Promise<void> {
    const declared = this.#declaring.then(async () => {
      await (await this.#declarer.open(setUp)).channel.close();
    });
    this.#declaring = declared.catch(() => {});
    return declared;
  }

  stop(): Promise<void> {
    this.#stopped = true;
    this.#changes.changed();
    return this.#pool.stop();
  }

  async #declareExchange(setup: Setup, exchange: ExchangeSpec): Promise<void> {
    const { name } = exchange;
    if (this.subscriptions.wasRouted(name) && !(await setup.hasExchange(name))) {
      this.subscriptions.deleted(name);
    }
    await setup.exchange(exchange);
  }

  async #bindBackup({ name, backup }: ExchangeSpec): Promise<boolean> {
    let isBound = false;
    await this.declare(async ({ channel }) => {
      if (backup === undefined || !channel.broker.bindsExchanges) return;
      await channel.bindExchange(backup.name, name);
      isBound = true;
    }).catch((error: unknown) => {
      const isSettled =
        error instanceof Refusal &&
        (error.lasting || error.kind === 'channel-limit' || error.misses(backup?.name ?? ''));
      if (!isSettled) throw error;
    });
    return isBound;
  }
}
