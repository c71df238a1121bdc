import { LinkedList } from '../support/linked-list.js';

/** Runs at most `size` tasks at once, and the others in order of arrival. */
export class Slots {
  readonly size: number;
  readonly #waiting = new LinkedList<() => void>();
  #busy = 0;
  #starting = false;

  constructor(size: number) {
    this.size = size;
  }

  get busy(): number {
    return this.#busy;
  }

  /** The task holds a slot until it calls `release`, then or later. It must not throw. */
  run(task: () => void): void {
    if (this.#busy < this.size && this.#waiting.size === 0) {
      this.#busy++;
      task();
    } else {
      this.#waiting.add(task);
    }
  }

  release(): void {
    this.#busy--;
    // A loop, since tasks that finish at once would otherwise nest.
    if (this.#starting) return;
    this.#starting = true;
    while (this.#waiting.size > 0 && this.#busy < this.size) {
      this.#busy++;
      this.#waiting.takeOldest()?.();
    }
    this.#starting = false;
  }
}
