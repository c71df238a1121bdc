import { LinkedList, type ListNode } from '../support/linked-list.js';
import { afterTick } from '../support/real-timers.js';

/** A delivery's tag, which a consumer gets with each message and acknowledges it by. */
export type Receipt = ListNode<number>;

/** Sends the acknowledgements of one tick as one frame where it can: each costs the broker dearly. */
export class Acks {
  readonly #send: (tag: number, allUpTo: boolean) => void;
  readonly #unsettled = new LinkedList<number>();
  #due: number[] = [];

  constructor(send: (tag: number, allUpTo: boolean) => void) {
    this.#send = send;
  }

  delivered(tag: number): Receipt {
    return this.#unsettled.add(tag);
  }

  ack(receipt: Receipt): void {
    const tag = this.take(receipt);
    if (tag !== undefined && this.#due.push(tag) === 1) afterTick(this.flush);
  }

  /** For settling it in another way. Undefined if it is settled already. */
  take(receipt: Receipt): number | undefined {
    const tag = receipt.item;
    this.#unsettled.remove(receipt);
    return tag;
  }

  readonly flush = (): void => {
    const limit = this.#unsettled.oldest ?? Infinity;
    let last = 0;
    for (const tag of this.#due) {
      if (tag > limit) this.#send(tag, false);
      else if (tag > last) last = tag;
    }
    if (last > 0) this.#send(last, true);
    this.#due = [];
  };
}
