import { describeThrown, type Logger } from './logger.js';

/** Tells observers when a derived state has changed. Nobody has to observe, and none can do harm. */
export class StateWatch<State extends string> {
  readonly #read: () => State;
  readonly #logger: Logger;
  readonly #observers = new Set<(state: State) => unknown>();
  #last: State | undefined;

  constructor(read: () => State, logger: Logger) {
    this.#read = read;
    this.#logger = logger;
  }

  /** Returns the function that stops observing. */
  observe(observer: (state: State) => unknown): () => void {
    if (typeof observer !== 'function') throw new TypeError('onStateChange() takes a function.');
    if (this.#observers.size === 0) this.#last = this.#read();
    this.#observers.add(observer);
    return () => void this.#observers.delete(observer);
  }

  update(): void {
    const state = this.#read();
    if (state === this.#last) return;
    this.#last = state;
    for (const observer of this.#observers) {
      Promise.resolve(state)
        .then(observer)
        .catch((error: unknown) => {
          this.#logger.error({ err: error }, `A state observer threw ${describeThrown(error)}`);
        });
    }
  }
}
