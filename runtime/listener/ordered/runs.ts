import type { Delivery } from '../delivery.js';
import type { OrderedRun } from '../worker.js';

/** The handlers that an ordered listener has running. They may outlast the channel of their message. */
export class Runs {
  readonly #changed: () => void;
  readonly #running = new Set<OrderedRun>();
  readonly #byKey = new Map<string, Promise<void>>();
  /** By key, the id of a message that was handled after the broker had taken it back. */
  readonly #handledLate = new Map<string, string>();

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  get size(): number {
    return this.#running.size;
  }

  /** Resolves once its handler has returned, which for an abandoned one is after its outcome. */
  add(run: OrderedRun, key: string | undefined, delivery: Delivery): Promise<void> {
    this.#running.add(run);
    const over = run.outcome.then(async (outcome) => {
      await run.stopped();
      this.#running.delete(run);
      if (key !== undefined) {
        this.#byKey.delete(key);
        const isHandled = outcome !== undefined && 'result' in outcome;
        if (isHandled && delivery.isLost && delivery.identity === 'unique')
          this.#handledLate.set(key, delivery.id);
      }
      this.#changed();
    });
    if (key !== undefined) this.#byKey.set(key, over);
    return over;
  }

  of(key: string): Promise<void> | undefined {
    return this.#byKey.get(key);
  }

  /** Only for the first of its key to come back: once an earlier one is repeated, so is all that follows. */
  wasHandled(key: string, delivery: Delivery): boolean {
    if (this.#handledLate.size === 0) return false;
    const id = this.#handledLate.get(key);
    this.#handledLate.delete(key);
    return id === delivery.id;
  }

  forgetHandled(): void {
    this.#handledLate.clear();
  }

  abort(): void {
    for (const run of this.#running) run.abort();
  }
}
