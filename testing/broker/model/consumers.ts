import type { QueuedMessage } from './message.js';

/** What a queue knows of a consumer. */
export interface QueueConsumer {
  readonly priority: number;
  readonly exclusive: boolean;
  /** Whether its prefetch and its socket both have room for another message. */
  ready(): boolean;
  deliver(entry: QueuedMessage): void;
  queueDeleted(): void;
}

/** A queue's consumers, in the order of their turns: by priority, then round-robin. */
export class Consumers {
  readonly #turns: QueueConsumer[] = [];

  get count(): number {
    return this.#turns.length;
  }

  admits(exclusive: boolean): boolean {
    const [first] = this.#turns;
    return first === undefined || !(exclusive || first.exclusive);
  }

  add(consumer: QueueConsumer): void {
    const after = this.#turns.findLastIndex(({ priority }) => priority >= consumer.priority);
    this.#turns.splice(after + 1, 0, consumer);
  }

  /** False if it had gone already. */
  remove(consumer: QueueConsumer): boolean {
    const index = this.#turns.indexOf(consumer);
    if (index >= 0) this.#turns.splice(index, 1);
    return index >= 0;
  }

  removeAll(): QueueConsumer[] {
    return this.#turns.splice(0);
  }

  /** The first that is ready, which goes behind its equals. */
  takeTurn(): QueueConsumer | undefined {
    const consumer = this.#turns.find((candidate) => candidate.ready());
    if (consumer !== undefined && this.#turns.length > 1) {
      this.remove(consumer);
      this.add(consumer);
    }
    return consumer;
  }
}
