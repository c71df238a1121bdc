import type { Message } from './channel.js';
import { Roster, type Place } from '../support/roster.js';

/** What a consumer gets with each message, and acknowledges it by. */
export type Receipt = Place<Message>;

/** Sends the acknowledgements of one tick as one frame where it can: each costs the broker dearly. */
export class Acks {
  readonly #send: (message: Message, allUpTo: boolean) => void;
  readonly #unsettled = new Roster<Message>();
  #due: Message[] = [];

  constructor(send: (message: Message, allUpTo: boolean) => void) {
    this.#send = send;
  }

  delivered(message: Message): Receipt {
    return this.#unsettled.add(message);
  }

  ack(receipt: Receipt): void {
    const message = receipt.item;
    if (message === undefined) return;
    this.#unsettled.remove(receipt);
    if (this.#due.push(message) === 1) process.nextTick(this.flush);
  }

  readonly flush = (): void => {
    const limit = this.#unsettled.oldest?.fields.deliveryTag ?? Infinity;
    let last: Message | undefined;
    for (const message of this.#due) {
      const tag = message.fields.deliveryTag;
      if (tag > limit) this.#send(message, false);
      else if (last === undefined || tag > last.fields.deliveryTag) last = message;
    }
    if (last !== undefined) this.#send(last, true);
    this.#due = [];
  };
}
