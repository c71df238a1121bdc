import type { QueuedMessage } from '../model/message.js';
import type { DeliveryOutcome, Queue } from '../model/queue.js';
import { ProtocolError } from '../wire/protocol-error.js';

export interface UnackedDelivery {
  readonly queue: Queue;
  readonly entry: QueuedMessage;
  /** The prefetch count that it takes up. A `basic.get` has none. */
  readonly credit?: { inFlight: number };
  /** Cancels its consumer, before the queue takes it back. */
  readonly timedOut?: () => void;
}

/** Numbers a channel's deliveries, and holds them until the client settles them. */
export class Unacknowledged {
  readonly #deliveries = new Map<number, UnackedDelivery | 'reclaimed'>();
  readonly #timeouts = new Map<number, NodeJS.Timeout>();
  #lastTag = 0;
  /** No tag below it is held, so a run of multiple acks visits each tag once. */
  #lowestTag = 1;

  /** Returns the delivery tag. */
  add(delivery: UnackedDelivery, noAck: boolean): number {
    const tag = ++this.#lastTag;
    if (this.#deliveries.size === 0) this.#lowestTag = tag;
    if (noAck) {
      delivery.queue.settle(delivery.entry, 'acknowledged');
    } else {
      this.#deliveries.set(tag, delivery);
      if (delivery.credit) delivery.credit.inFlight++;
      const timeoutMs = delivery.queue.consumerTimeoutMs;
      if (timeoutMs !== Infinity) {
        this.#timeouts.set(
          tag,
          setTimeout(() => this.#reclaim(tag, delivery), timeoutMs),
        );
      }
    }
    return tag;
  }

  settle(tag: number, multiple: boolean, outcome: DeliveryOutcome): void {
    if (multiple && tag === 0) return this.settleAll(outcome);
    if (!this.#deliveries.has(tag)) {
      throw new ProtocolError('PRECONDITION_FAILED', `unknown delivery tag ${tag}`);
    }
    this.#settleRange(multiple ? this.#lowestTag : tag, tag, outcome);
  }

  settleAll(outcome: DeliveryOutcome): void {
    this.#settleRange(this.#lowestTag, this.#lastTag, outcome);
  }

  #settleRange(first: number, last: number, outcome: DeliveryOutcome): void {
    const queues = new Set<Queue>();
    for (let tag = first; tag <= last; tag++) {
      const delivery = this.#deliveries.get(tag);
      if (delivery === undefined) continue;
      this.#deliveries.delete(tag);
      if (delivery === 'reclaimed') continue;
      this.#release(tag, delivery, outcome);
      queues.add(delivery.queue);
    }
    if (first === this.#lowestTag) this.#lowestTag = last + 1;
    for (const queue of queues) queue.dispatch();
  }

  /** The tag stays known, so that settling it late is no error. */
  #reclaim(tag: number, delivery: UnackedDelivery): void {
    this.#deliveries.set(tag, 'reclaimed');
    delivery.timedOut?.();
    this.#release(tag, delivery, 'requeued');
    delivery.queue.dispatch();
  }

  #release(tag: number, { queue, entry, credit }: UnackedDelivery, outcome: DeliveryOutcome): void {
    clearTimeout(this.#timeouts.get(tag));
    this.#timeouts.delete(tag);
    if (credit) credit.inFlight--;
    queue.settle(entry, outcome);
  }
}
