/** Holds its slot until it returns or, if it returns a promise, until that settles. Never throws. */
export type Task = () => Promise<void> | undefined;

interface Waiting {
  readonly task: Task;
  next: Waiting | undefined;
}

/** Runs at most `size` tasks at once, and the others in order of arrival. */
export class Slots {
  readonly size: number;
  #busy = 0;
  #first: Waiting | undefined;
  #last: Waiting | undefined;

  constructor(size: number) {
    this.size = size;
  }

  get busy(): number {
    return this.#busy;
  }

  run(task: Task): void {
    if (this.#busy < this.size && this.#first === undefined) return this.#start(task);
    const waiting: Waiting = { task, next: undefined };
    if (this.#last === undefined) this.#first = waiting;
    else this.#last.next = waiting;
    this.#last = waiting;
  }

  #start(task: Task): void {
    this.#busy++;
    const running = task();
    if (running === undefined) this.#busy--;
    else void running.then(this.#release);
  }

  readonly #release = (): void => {
    this.#busy--;
    while (this.#first !== undefined && this.#busy < this.size) {
      const { task, next } = this.#first;
      this.#first = next;
      if (next === undefined) this.#last = undefined;
      this.#start(task);
    }
  };
}
