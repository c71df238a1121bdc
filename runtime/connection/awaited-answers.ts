/** The answers that were asked for within one second. */
export interface Awaited {
  count: number;
  seconds: number;
}

/**
 * Ages the answers and confirms that the broker owes, with no timer for each. Its owner ticks it
 * once a second, so that neither a blocked broker nor a busy event loop is taken for a loss.
 */
export class AwaitedAnswers {
  #newest: Awaited = { count: 0, seconds: 0 };
  #older: Awaited[] = [];

  /** Take one off the result's `count` when the answer has come. */
  add(): Awaited {
    this.#newest.count++;
    return this.#newest;
  }

  /** Returns for how many seconds the oldest has been owed. */
  tick(): number {
    this.#older = [...this.#older, this.#newest].filter(({ count }) => count > 0);
    this.#newest = { count: 0, seconds: 0 };
    for (const awaited of this.#older) awaited.seconds++;
    return this.#older[0]?.seconds ?? 0;
  }
}
