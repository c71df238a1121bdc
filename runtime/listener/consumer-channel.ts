import type { Channel, Publication, QueueCounts } from '../connection/channel.js';
import { Consumer } from './consumer.js';
import { Delivery, deliveryCountOf } from './delivery.js';

export interface Source {
  readonly role: 'main' | 'retry' | 'suspect';
  readonly queue: string;
  readonly prefetch: number;
}

/** `one` takes a single message at a time, to probe with. */
export type Appetite = 'all' | 'one' | 'none';

export interface LeaseSettings {
  readonly sources: readonly Source[];
  readonly receive: (delivery: Delivery) => void;
  /** The listener's channel now, which replaces this one when it is lost. */
  readonly successor: () => Channel | undefined;
  readonly ownUser: () => string | undefined;
  /** A reply that its queue did not take. */
  readonly undelivered: (reply: Publication) => void;
  /** It holds no message any more. */
  readonly emptied: () => void;
}

/** One channel of a listener: its consumers, and the messages that are being handled. */
export class Lease {
  readonly channel: Channel;
  readonly successor: () => Channel | undefined;
  readonly ownUser: () => string | undefined;
  readonly undelivered: (reply: Publication) => void;
  readonly #settings: LeaseSettings;
  #appetite: Appetite = 'none';
  readonly #consumers = new Map<Source['role'], Consumer>();
  #lastChange: Promise<unknown> = Promise.resolve();
  readonly #held = { main: 0, retry: 0, suspect: 0 };
  #retired = false;

  constructor(channel: Channel, settings: LeaseSettings) {
    this.channel = channel;
    this.successor = settings.successor;
    this.ownUser = settings.ownUser;
    this.undelivered = settings.undelivered;
    this.#settings = settings;
  }

  get held(): number {
    return this.#held.main + this.#held.retry + this.#held.suspect;
  }

  /** Starts or cancels the consumers, in turn with earlier changes, to match `wanted()` by then. */
  consume(wanted: () => Appetite): Promise<void> {
    return this.#inTurn(async () => {
      const appetite = this.#retired ? 'none' : wanted();
      if (appetite === this.#appetite) return;
      this.#appetite = appetite;
      for (const consumer of this.#consumers.values()) await consumer.cancel();
      this.#consumers.clear();
      for (const source of appetite === 'none' ? [] : this.#settings.sources) {
        await this.#consume(appetite === 'one' ? { ...source, prefetch: 1 } : source);
      }
    });
  }

  /** Starts anew any consumer that the broker may have dropped. */
  verify(countsOf: (queue: string) => Promise<QueueCounts | undefined>): Promise<void> {
    return this.#inTurn(async () => {
      for (const [role, consumer] of this.#consumers) {
        const counts = await countsOf(consumer.queue);
        if (counts !== undefined && !this.#retired) await consumer.verify(counts, this.#held[role]);
      }
    });
  }

  /** The handling of one message is over. */
  release(role: Source['role']): void {
    this.#held[role]--;
    if (this.held > 0) return;
    if (this.#retired) void this.channel.close();
    this.#settings.emptied();
  }

  /** Closes the channel once its messages are handled, so that their replies still go out. */
  retire(): void {
    this.#retired = true;
    // The broker cancelled one consumer, and there may be others.
    const cancelled = this.consume(() => 'none').catch(() => {});
    void cancelled.then(() => (this.held === 0 ? this.channel.close() : undefined));
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const change = this.#lastChange.then(work);
    this.#lastChange = change.catch(() => {});
    return change;
  }

  #consume({ role, queue, prefetch }: Source): Promise<void> {
    // A broker's restart marks its whole backlog, but no consumer held more than the first few.
    let mayHaveBeenHeld = prefetch;
    const consumer = new Consumer(this.channel, queue, prefetch, (message, receipt) => {
      this.#held[role]++;
      const wasHeldBefore =
        message.fields.redelivered && (mayHaveBeenHeld-- > 0 || deliveryCountOf(message) > 0);
      this.#settings.receive(new Delivery(message, receipt, this, { role, wasHeldBefore }));
    });
    this.#consumers.set(role, consumer);
    return consumer.start();
  }
}
