import type { Channel } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import { Declarer } from '../connection/setup.js';
import type { ExchangeSpec } from '../connection/topology.js';

/** One query's use of a channel. */
export interface Share {
  readonly channel: Promise<Channel>;
  /** Call it once, when the query has no more to ask of the channel. `tag` is its consumer's. */
  leave(tag: string | undefined): void;
}

interface Shared {
  readonly channel: Promise<Channel>;
  /** Each tells one query that the channel has ended. */
  readonly queries: Set<() => void>;
}

/** The channels of an endpoint's queries. Each has its own while there are few, and many share. */
export class QueryChannels {
  readonly #declarer: Declarer;
  readonly #exchange: ExchangeSpec;
  readonly #usable = new Set<Shared>();

  constructor(connection: Connection, exchange: ExchangeSpec) {
    this.#exchange = exchange;
    this.#declarer = new Declarer(connection);
  }

  join(onEnded: () => void): Share {
    const shared = this.#leastUsed();
    shared.queries.add(onEnded);
    const leave = (tag: string | undefined): void => {
      shared.queries.delete(onEnded);
      const isLast = shared.queries.size === 0;
      if (isLast) this.#usable.delete(shared);
      // Either way the reply queue goes with its consumer, which tells responders to stop.
      shared.channel
        .then((channel) => (isLast ? channel.close() : tag ? channel.cancel(tag) : undefined))
        .catch(() => {});
    };
    return { channel: shared.channel, leave };
  }

  #leastUsed(): Shared {
    const usable = [...this.#usable];
    if (usable.length < this.#declarer.connection.pooledChannels) return this.#open();
    return usable.reduce((least, each) => (each.queries.size < least.queries.size ? each : least));
  }

  #open(): Shared {
    // The exchange goes with its last responder, and publishing to none closes the channel.
    const setup = this.#declarer.open((each) => each.exchange(this.#exchange));
    const shared: Shared = { channel: setup.then(({ channel }) => channel), queries: new Set() };
    const end = (): void => {
      this.#usable.delete(shared);
      for (const onEnded of shared.queries) onEnded();
    };
    shared.channel.then((channel) => channel.ended).then(end, end);
    this.#usable.add(shared);
    return shared;
  }
}
