import type { Message } from 'amqplib';

/** Sends the acknowledgements of one tick as one frame where it can: each costs the broker dearly. */
export class Acks {
  readonly #send: (message: Message, allUpTo: boolean) => void;
  /** In order of delivery. */
  readonly #unsettled = new Set<Message>();
  #due: Message[] = [];

  constructor(send: (message: Message, allUpTo: boolean) => void) {
    this.#send = send;
  }

  delivered(message: Message): void {
    this.#unsettled.add(message);
  }

  ack(message: Message): void {
    if (this.#unsettled.delete(message) && this.#due.push(message) === 1) {
      process.nextTick(this.flush);
    }
  }

  readonly flush = (): void => {
    const [oldest] = this.#unsettled;
    const limit = oldest?.fields.deliveryTag ?? Infinity;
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
