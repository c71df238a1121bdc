import type { Channel, Message } from '../connection/channel.js';

/** One channel of a listener: its consumer, and the messages that are being handled. */
export class Lease {
  readonly channel: Channel;
  readonly #start: () => Promise<string>;
  #consumerTag: string | undefined;
  #lastChange: Promise<unknown> = Promise.resolve();
  #held = 0;
  #retired = false;

  constructor(
    channel: Channel,
    queue: string,
    prefetch: number,
    onMessage: (message: Message) => void,
  ) {
    this.channel = channel;
    this.#start = () =>
      channel.consume(queue, { prefetch }, (message) => {
        this.#held++;
        onMessage(message);
      });
  }

  /** Starts or cancels the consumer, in turn with earlier changes, to match `wanted()` by then. */
  consumeIf(wanted: () => boolean): Promise<void> {
    const change = this.#lastChange.then(async () => {
      const consumerTag = this.#consumerTag;
      if (wanted()) {
        this.#consumerTag ??= await this.#start();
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
    if (--this.#held === 0 && this.#retired) void this.channel.close();
  }

  /** Closes the channel once its messages are handled, so that their replies still go out. */
  retire(): void {
    this.#retired = true;
    if (this.#held === 0) void this.channel.close();
  }
}
