import type { Channel, Publication } from '../connection/channel.js';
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
  readonly #consumerTags: string[] = [];
  #lastChange: Promise<unknown> = Promise.resolve();
  #held = 0;
  #retired = false;

  constructor(channel: Channel, settings: LeaseSettings) {
    this.channel = channel;
    this.successor = settings.successor;
    this.ownUser = settings.ownUser;
    this.undelivered = settings.undelivered;
    this.#settings = settings;
  }

  get held(): number {
    return this.#held;
  }

  /** Starts or cancels the consumers, in turn with earlier changes, to match `wanted()` by then. */
  consume(wanted: () => Appetite): Promise<void> {
    const change = this.#lastChange.then(async () => {
      const appetite = this.#retired ? 'none' : wanted();
      if (appetite === this.#appetite) return;
      this.#appetite = appetite;
      for (const tag of this.#consumerTags.splice(0)) await this.channel.cancel(tag);
      for (const source of appetite === 'none' ? [] : this.#settings.sources) {
        this.#consumerTags.push(
          await this.#consume(appetite === 'one' ? { ...source, prefetch: 1 } : source),
        );
      }
    });
    this.#lastChange = change.catch(() => {});
    return change;
  }

  /** The handling of one message is over. */
  release(): void {
    if (--this.#held > 0) return;
    if (this.#retired) void this.channel.close();
    this.#settings.emptied();
  }

  /** Closes the channel once its messages are handled, so that their replies still go out. */
  retire(): void {
    this.#retired = true;
    // The broker cancelled one consumer, and there may be others.
    const cancelled = this.consume(() => 'none').catch(() => {});
    void cancelled.then(() => (this.#held === 0 ? this.channel.close() : undefined));
  }

  #consume({ role, queue, prefetch }: Source): Promise<string> {
    // A broker's restart marks its whole backlog, but no consumer held more than the first few.
    let mayHaveBeenHeld = prefetch;
    return this.channel.consumeWithReceipts(queue, prefetch, (message, receipt) => {
      this.#held++;
      const wasHeldBefore =
        message.fields.redelivered && (mayHaveBeenHeld-- > 0 || deliveryCountOf(message) > 0);
      this.#settings.receive(new Delivery(message, receipt, this, { role, wasHeldBefore }));
    });
  }
}
