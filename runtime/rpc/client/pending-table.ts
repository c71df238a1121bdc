import type { PendingRequest } from './outgoing-message.js';

const slotCount = 4096;

/**
 * Pending requests by id. An id ends in a rising number, which picks a slot without hashing; only
 * a request that finds its slot taken goes to a map.
 */
export class PendingTable {
  readonly #slots = new Array<PendingRequest | undefined>(slotCount).fill(undefined);
  readonly #overflow = new Map<string, PendingRequest>();

  add(request: PendingRequest): void {
    const slot = slotOf(request.id);
    if (this.#slots[slot] === undefined) this.#slots[slot] = request;
    else this.#overflow.set(request.id, request);
  }

  get(id: unknown): PendingRequest | undefined {
    if (typeof id !== 'string') return undefined;
    const request = this.#slots[slotOf(id)];
    return request?.id === id ? request : this.#overflow.get(id);
  }

  delete(request: PendingRequest): void {
    const slot = slotOf(request.id);
    if (this.#slots[slot] === request) this.#slots[slot] = undefined;
    else this.#overflow.delete(request.id);
  }

  /** In the order that they were made. */
  all(): PendingRequest[] {
    const requests = [
      ...this.#slots.filter((each) => each !== undefined),
      ...this.#overflow.values(),
    ];
    return requests.sort((a, b) => a.id.length - b.id.length || (a.id < b.id ? -1 : 1));
  }
}

function slotOf(id: string): number {
  let number = 0;
  for (let index = Math.max(0, id.length - 4); index < id.length; index++) {
    number = number * 10 + (id.charCodeAt(index) & 15);
  }
  return number % slotCount;
}
