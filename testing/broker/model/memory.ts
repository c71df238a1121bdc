import { limits } from '../limits.js';
import type { Message } from './message.js';

/** Counts what the queues hold. A message counts once for each queue, until it is settled. */
export class Memory {
  readonly #onChange: () => void;
  #bytes = 0;

  /** `onChange` is called when `full` changes. */
  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  get full(): boolean {
    return this.#bytes > limits.memoryBytes;
  }

  hold(message: Message): void {
    this.#add(sizeOf(message));
  }

  release(message: Message): void {
    this.#add(-sizeOf(message));
  }

  #add(bytes: number): void {
    const wasFull = this.full;
    this.#bytes += bytes;
    if (this.full !== wasFull) this.#onChange();
  }
}

function sizeOf({ properties, body }: Message): number {
  return properties.length + body.length + limits.messageOverheadBytes;
}
