import type { QueuedMessage } from './message.js';

interface BacklogNode {
  readonly entry: QueuedMessage;
  next: BacklogNode | undefined;
}

/**
 * The ready messages of a queue, in order of arrival. They leave only from the front, so any that
 * comes back is older than all that never left: a heap of the former precedes a list of the latter.
 */
export class Backlog {
  readonly #returned: QueuedMessage[] = [];
  #head: BacklogNode | undefined;
  #tail: BacklogNode | undefined;
  #length = 0;
  #bodyBytes = 0;

  get length(): number {
    return this.#length;
  }

  get bodyBytes(): number {
    return this.#bodyBytes;
  }

  get first(): QueuedMessage | undefined {
    return this.#returned[0] ?? this.#head?.entry;
  }

  push(entry: QueuedMessage): void {
    const link: BacklogNode = { entry, next: undefined };
    if (this.#tail === undefined) this.#head = link;
    else this.#tail.next = link;
    this.#tail = link;
    this.#count(entry, 1);
  }

  putBack(entry: QueuedMessage): void {
    const heap = this.#returned;
    let index = heap.length;
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = heap[parentIndex] as QueuedMessage;
      if (parent.position < entry.position) break;
      heap[index] = parent;
      index = parentIndex;
    }
    heap[index] = entry;
    this.#count(entry, 1);
  }

  shift(): QueuedMessage | undefined {
    const entry = this.first;
    if (entry === undefined) return undefined;
    if (this.#returned.length > 0) {
      this.#removeOldestReturned();
    } else {
      this.#head = this.#head?.next;
      if (this.#head === undefined) this.#tail = undefined;
    }
    this.#count(entry, -1);
    return entry;
  }

  #removeOldestReturned(): void {
    const heap = this.#returned;
    const last = heap.pop() as QueuedMessage;
    if (heap.length === 0) return;
    const positionAt = (at: number): number => heap[at]?.position ?? Infinity;
    let index = 0;
    for (;;) {
      const left = 2 * index + 1;
      const older = positionAt(left + 1) < positionAt(left) ? left + 1 : left;
      if (positionAt(older) > last.position) break;
      heap[index] = heap[older] as QueuedMessage;
      index = older;
    }
    heap[index] = last;
  }

  #count(entry: QueuedMessage, sign: 1 | -1): void {
    this.#length += sign;
    this.#bodyBytes += sign * entry.message.body.length;
  }
}
