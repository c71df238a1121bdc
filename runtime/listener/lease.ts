import type { Channel } from '../connection/channel.js';
import { Delivery } from './delivery.js';

export interface LeaseSettings {
  readonly queue: string;
  readonly prefetch: number;
  readonly receive: (delivery: Delivery) => void;
  /** The listener's channel now, which replaces this one when it is lost. */
  readonly successor: () => Channel | undefined;
  /** It holds no message any more. */
  readonly emptied: () => void;
}

/** One channel of a listener: its consumer, and the messages that are being handled. */
export class Lease {
  readonly channel: Channel;
  readonly successor: () => Channel | undefined;
  readonly #settings: LeaseSettings;
  #consumerTag: string | undefined;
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

  /** Starts or cancels the consumer, in turn with earlier changes, to match `wanted()` by then. */
  consumeIf(wanted: () => boolean): Promise<void> {
    const change = this.#lastChange.then(async () => {
      const consumerTag = this.#consumerTag;
      if (wanted() && !this.#retired) {
        this.#consumerTag ??= await this.#consume();
      } else if (consumerTag !== undefined) {
        await this.channel.cancel(consumerTag);
        this.#consumerTag = undefined;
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
    if (this.#held === 0) void this.channel.close();
    // It may be another consumer on the channel that the broker cancelled.
    else this.consumeIf(() => false).catch(() => {});
  }

  #consume(): Promise<string> {
    const { queue, prefetch, receive } = this.#settings;
    return this.channel.consumeWithReceipts(queue, prefetch, (message, receipt) => {
      this.#held++;
      receive(new Delivery(message, receipt, this));
    });
  }
}
