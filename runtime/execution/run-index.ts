import { LinkedList, type ListNode } from '../support/linked-list.js';

/** What is running, oldest first. Few listeners are ever asked for an id, so that index is made on demand. */
export class RunIndex<Run extends { readonly id: string }> implements Iterable<Run> {
  readonly #runs = new LinkedList<Run>();
  #byId: Map<string, Set<Run>> | undefined;

  add(run: Run): ListNode<Run> {
    this.#index(run);
    return this.#runs.add(run);
  }

  remove(node: ListNode<Run> | undefined): void {
    const run = node?.item;
    if (run === undefined) return;
    this.#runs.remove(node);
    const namesakes = this.#byId?.get(run.id);
    if (namesakes?.delete(run) && namesakes.size === 0) this.#byId?.delete(run.id);
  }

  find(id: string): Run[] {
    if (this.#byId === undefined) {
      this.#byId = new Map();
      for (const run of this.#runs) this.#index(run);
    }
    return [...(this.#byId.get(id) ?? [])];
  }

  /** Saves keeping it up, until it is next needed. */
  dropIndex(): void {
    this.#byId = undefined;
  }

  [Symbol.iterator](): Iterator<Run> {
    return this.#runs[Symbol.iterator]();
  }

  #index(run: Run): void {
    this.#byId?.set(run.id, (this.#byId.get(run.id) ?? new Set<Run>()).add(run));
  }
}
