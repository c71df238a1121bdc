type Task = () => Promise<void>;

/** Runs at most `size` tasks at once, and the others in order of arrival. Tasks must not throw. */
export class Slots {
  readonly #size: number;
  readonly #onIdle: () => void;
  readonly #waiting: Task[] = [];
  #busy = 0;

  constructor(size: number, onIdle: () => void) {
    this.#size = size;
    this.#onIdle = onIdle;
  }

  get busy(): number {
    return this.#busy;
  }

  run(task: Task): void {
    if (this.#busy < this.#size) void this.#occupy(task);
    else this.#waiting.push(task);
  }

  /**
   * For a task with several parts: works through them in its own slot and in any that are free.
   * It never waits for a slot, so tasks that hold all of them cannot wait on each other.
   */
  async spread<Part, Result>(
    parts: readonly Part[],
    work: (part: Part) => Promise<Result>,
  ): Promise<Result[]> {
    const results: Promise<Result>[] = [];
    const workThrough = async (): Promise<void> => {
      while (results.length < parts.length) {
        const result = work(parts[results.length] as Part);
        results.push(result);
        await result.catch(() => {});
      }
    };
    const ownShare = workThrough();
    while (results.length < parts.length && this.#busy < this.#size) this.run(workThrough);
    await ownShare;
    return Promise.all(results);
  }

  async #occupy(first: Task): Promise<void> {
    this.#busy++;
    for (let task: Task | undefined = first; task; task = this.#waiting.shift()) await task();
    if (--this.#busy === 0) this.#onIdle();
  }
}
