import type { Channel, Message, QueueCounts, Receipt } from '../connection/channel.js';

/**
 * One subscription to a queue. In a cluster, deleting a quorum queue can drop a consumer without a
 * word, and AMQP cannot ask for one. So a consumer that is silent when it should not be starts anew.
 */
export class Consumer {
  readonly queue: string;
  readonly #channel: Channel;
  readonly #onMessage: (message: Message, receipt: Receipt) => void;
  #prefetch = 0;
  #tag: string | undefined;
  #consumersSeen = 0;
  #isInDoubt = false;

  constructor(
    channel: Channel,
    queue: string,
    onMessage: (message: Message, receipt: Receipt) => void,
  ) {
    this.queue = queue;
    this.#channel = channel;
    this.#onMessage = onMessage;
  }

  get prefetch(): number {
    return this.#prefetch;
  }

  /** The earlier subscription goes last, since an auto-delete queue would go with it. */
  async start(prefetch: number): Promise<void> {
    this.#prefetch = prefetch;
    const earlier = this.#tag;
    this.#isInDoubt = false;
    this.#tag = await this.#channel.consumeWithReceipts(
      this.queue,
      this.#prefetch,
      (message, receipt) => {
        this.#isInDoubt = false;
        this.#onMessage(message, receipt);
      },
    );
    if (earlier !== undefined) await this.#channel.cancel(earlier);
  }

  async cancel(): Promise<void> {
    if (this.#tag !== undefined) await this.#channel.cancel(this.#tag);
  }

  /** Takes a look at the queue, which may have lost a consumer or have messages to spare. */
  async verify({ consumerCount, messageCount }: QueueCounts, held: number): Promise<void> {
    const hasFewer = consumerCount < Math.max(1, this.#consumersSeen);
    const hasRoom = held < this.#prefetch;
    this.#consumersSeen = consumerCount;
    if (this.#isInDoubt && hasRoom) await this.start(this.#prefetch);
    else this.#isInDoubt ||= hasFewer || (messageCount > 0 && hasRoom);
  }
}
