import type { Channel, QueueCounts } from '../connection/channel.js';
import { LinkedList } from '../support/linked-list.js';
import { Consumer } from './consumer.js';
import { Delivery, type DeliveryChannel, type DeliveryOwner, type QueueRole } from './delivery.js';

export interface ConsumedQueue {
  readonly role: QueueRole;
  readonly name: string;
}

export interface ConsumerChannelOwner extends DeliveryOwner {
  /** How many messages of that queue it wants to hold now. */
  readonly prefetchOf: (role: QueueRole) => number;
  /** `wasHeld` is true if a consumer had it before, and never acknowledged it. */
  readonly receive: (delivery: Delivery, wasHeld: boolean) => void;
  /** The channel has closed, and the broker will or may deliver this one again. */
  readonly lost: (delivery: Delivery) => void;
  /** It holds no message any more. */
  readonly emptied: () => void;
}

/** One channel of a listener: its consumers, and the messages that it has not acknowledged. */
export class ConsumerChannel implements DeliveryChannel {
  readonly channel: Channel;
  readonly owner: ConsumerChannelOwner;
  readonly #queues: readonly ConsumedQueue[];
  readonly #consumers = new Map<QueueRole, Consumer>();
  readonly #held = new LinkedList<Delivery>();
  readonly #heldByRole = { main: 0, retry: 0, suspect: 0 };
  /** Handled, but the broker may not have their acknowledgements yet. */
  readonly #justHandled = new LinkedList<Delivery>();
  /** The broker never waits for more acknowledgements than this. */
  #mostHeld = 0;
  #lastChange: Promise<unknown> = Promise.resolve();
  #roundTrip: Promise<void> | undefined;
  #retired = false;

  constructor(channel: Channel, queues: readonly ConsumedQueue[], owner: ConsumerChannelOwner) {
    this.channel = channel;
    this.#queues = queues;
    this.owner = owner;
    void channel.closed.then(() => {
      for (const delivery of [...this.#justHandled, ...this.#held]) owner.lost(delivery);
      while (this.#held.size > 0) this.#held.takeOldest();
    });
  }

  get held(): number {
    const { main, retry, suspect } = this.#heldByRole;
    return main + retry + suspect;
  }

  /** Starts, cancels or resizes the consumers, in turn with earlier changes, as is wanted by then. */
  adjust(): Promise<void> {
    return this.#inTurn(async () => {
      for (const queue of this.#queues) {
        const prefetch = this.#retired ? 0 : this.owner.prefetchOf(queue.role);
        const consumer = this.#consumers.get(queue.role);
        if (prefetch === (consumer?.prefetch ?? 0)) continue;
        if (prefetch > 0) {
          await (consumer ?? this.#createConsumer(queue)).start(prefetch);
        } else {
          await consumer?.cancel();
          this.#consumers.delete(queue.role);
        }
      }
    });
  }

  /** Starts anew any consumer that the broker may have dropped. */
  verify(countsOf: (queue: string) => Promise<QueueCounts | undefined>): Promise<void> {
    return this.#inTurn(async () => {
      for (const [role, consumer] of this.#consumers) {
        const counts = await countsOf(consumer.queue);
        if (counts !== undefined && !this.#retired)
          await consumer.verify(counts, this.#heldByRole[role]);
      }
    });
  }

  /** Lets go of the messages that were acknowledged before `ask`, once the broker has answered that. */
  async forgetHandledAfter<Answer>(ask: () => Promise<Answer>): Promise<Answer> {
    const earlier = new Set(this.#justHandled);
    const answer = await ask();
    while (earlier.has(this.#justHandled.oldest as Delivery)) this.#justHandled.takeOldest();
    return answer;
  }

  /** The messages of one tick share a round trip. */
  stillOpen(): Promise<void> {
    return (this.#roundTrip ??= Promise.resolve().then(async () => {
      this.#roundTrip = undefined;
      await this.channel.roundTrip().catch(() => this.channel.closed);
    }));
  }

  released(delivery: Delivery): void {
    this.#heldByRole[delivery.role]--;
    if (this.channel.open) {
      this.#held.remove(delivery.node);
      if (delivery.isHandled && delivery.identity !== 'none') {
        this.#justHandled.add(delivery);
        if (this.#justHandled.size > this.#mostHeld) this.#justHandled.takeOldest();
      }
    }
    if (this.held > 0) return;
    if (this.#retired) void this.channel.close();
    this.owner.emptied();
  }

  /** Closes the channel once its messages are handled, so that their replies still go out. */
  retire(): void {
    this.#retired = true;
    // The broker cancelled one consumer, and there may be others.
    const cancelled = this.adjust().catch(() => {});
    void cancelled.then(() => (this.held === 0 ? this.channel.close() : undefined));
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const change = this.#lastChange.then(work);
    this.#lastChange = change.catch(() => {});
    return change;
  }

  #createConsumer({ role, name }: ConsumedQueue): Consumer {
    let redeliveredInARow = 0;
    const consumer = new Consumer(this.channel, name, (message, receipt) => {
      const delivery = new Delivery(message, receipt, role, this);
      const { redelivered } = message.fields;
      delivery.node = this.#held.add(delivery);
      this.#heldByRole[role]++;
      this.#mostHeld = Math.max(this.#mostHeld, consumer.prefetch, this.#held.size);
      redeliveredInARow = redelivered ? redeliveredInARow + 1 : 0;
      // A broker's restart marks its whole backlog, but no consumer held more than the first few.
      const isBacklog =
        redeliveredInARow > consumer.prefetch &&
        message.properties.deliveryMode === 2 &&
        delivery.deliveryCount === 0;
      this.owner.receive(delivery, redelivered && !isBacklog);
    });
    this.#consumers.set(role, consumer);
    return consumer;
  }
}
