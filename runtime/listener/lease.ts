import type { Channel } from '../connection/channel.js';
import { Delivery } from './delivery.js';

export interface Source {
  readonly role: 'main' | 'retry' | 'suspect';
  readonly queue: string;
  readonly prefetch: number;
}

export interface LeaseSettings {
  readonly sources: readonly Source[];
  readonly receive: (delivery: Delivery) => void;
  /** The listener's channel now, which replaces this one when it is lost. */
  readonly successor: () => Channel | undefined;
  /** It holds no message any more. */
  readonly emptied: () => void;
}

/** One channel of a listener: its consumers, and the messages that are being handled. */
export class Lease {
  readonly channel: Channel;
  readonly successor: () => Channel | undefined;
  readonly #settings: LeaseSettings;
  readonly #consumerTags: string[] = [];
  #lastChange: Promise<unknown> = Promise.resolve();
  #held = 0;
  #retired = false;

  constructor(channel: Channel, settings: LeaseSettings) {
    this.channel = channel;
    this.successor = settings.successor;
    this.#settings = settings;
  }

  get held(): number {
    return this.#held;
  }

  /** Starts or cancels the consumers, in turn with earlier changes, to match `wanted()` by then. */
  consumeIf(wanted: () => boolean): Promise<void> {
    const change = this.#lastChange.then(async () => {
      const tags = this.#consumerTags;
      if (!wanted() || this.#retired) {
        for (const tag of tags.splice(0)) await this.channel.cancel(tag);
      } else if (tags.length === 0) {
        for (const source of this.#settings.sources) tags.push(await this.#consume(source));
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
    const cancelled = this.consumeIf(() => false).catch(() => {});
    void cancelled.then(() => (this.#held === 0 ? this.channel.close() : undefined));
  }

  #consume({ role, queue, prefetch }: Source): Promise<string> {
    return this.channel.consumeWithReceipts(queue, prefetch, (message, receipt) => {
      this.#held++;
      this.#settings.receive(new Delivery(message, receipt, this, role));
    });
  }
}
