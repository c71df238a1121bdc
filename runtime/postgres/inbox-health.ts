import { cleanUpMs } from '../execution/watchdog.js';
import type { StopSignal, StoreHealth } from '../store.js';
import type { Logger } from '../support/logger.js';
import type { Database } from './database.js';

/** Whether an inbox can start a handler. Its listeners take no messages while it cannot. */
export class InboxHealth implements StoreHealth {
  readonly #database: Database;
  readonly #logger: Logger;
  #overdue = 0;

  constructor(database: Database, logger: Logger) {
    this.#database = database;
    this.#logger = logger;
  }

  get problem(): string | undefined {
    const { isDraining, problem } = this.#database;
    return isDraining ? 'its database has been closed.' : (problem ?? this.#stall);
  }

  observe(observer: () => void): () => void {
    return this.#database.observe(observer);
  }

  /** For a handler that holds a connection. Returns the function to call when it no longer does. */
  watch(signal: StopSignal): () => void {
    let timer: NodeJS.Timeout | undefined;
    let isOverdue = false;
    const becameOverdue = (): void => {
      isOverdue = true;
      this.#count(1);
    };
    const aborted = (): void => void (timer = setTimeout(becameOverdue, cleanUpMs).unref());
    signal.addEventListener('abort', aborted);
    return () => {
      signal.removeEventListener('abort', aborted);
      clearTimeout(timer);
      if (isOverdue) this.#count(-1);
      isOverdue = false;
    };
  }

  get #stall(): string | undefined {
    const { capacity } = this.#database;
    return this.#overdue < capacity
      ? undefined
      : `all the connections that its inbox may use (${capacity}) are held by handlers that are overdue. See abandonAfterMs.`;
  }

  #count(change: 1 | -1): void {
    const before = this.#stall;
    this.#overdue += change;
    if (this.#stall === before) return;
    if (before === undefined) this.#logger.warn({}, `A listener takes no messages: ${this.#stall}`);
    this.#database.changed();
  }
}
