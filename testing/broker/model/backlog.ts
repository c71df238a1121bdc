import type { Entry } from './message.js';

interface Link {
  readonly entry: Entry;
  next: Link | undefined;
}

/**
 * The ready messages of a queue, in order of arrival. They leave only from the front, so any that
 * comes back is older than all that never left: a heap of the former precedes a list of the latter.
 */
export class Backlog {
  readonly #returned: Entry[] = [];
  #head: Link | undefined;
  #tail: Link | undefined;
  #length = 0;
  #bodyBytes = 0;

  get length(): number {
    return this.#length;
  }

  get bodyBytes(): number {
    return this.#bodyBytes;
  }

  get first(): Entry | undefined {
    return this.#returned[0] ?? this.#head?.entry;
  }

  push(entry: Entry): void {
    const link: Link = { entry, next: undefined };
    if (this.#tail === undefined) this.#head = link;
    else this.#tail.next = link;
    this.#tail = link;
    this.#count(entry, 1);
  }

  putBack(entry: Entry): void {
    const heap = this.#returned;
    let index = heap.length;
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = heap[parentIndex] as Entry;
      if (parent.position < entry.position) break;
      heap[index] = parent;
      index = parentIndex;
    }
    heap[index] = entry;
    this.#count(entry, 1);
  }

  shift(): Entry | undefined {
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
    const last = heap.pop() as Entry;
    if (heap.length === 0) return;
    const positionAt = (at: number): number => heap[at]?.position ?? Infinity;
    let index = 0;
    for (;;) {
      const left = 2 * index + 1;
      const older = positionAt(left + 1) < positionAt(left) ? left + 1 : left;
      if (positionAt(older) > last.position) break;
      heap[index] = heap[older] as Entry;
      index = older;
    }
    heap[index] = last;
  }

  #count(entry: Entry, sign: 1 | -1): void {
    this.#length += sign;
    this.#bodyBytes += sign * entry.message.body.length;
  }
}
