const slotCount = 4096;

/**
 * Pending messages by id. An id ends in a rising number, which picks a slot without hashing; only
 * a message that finds its slot taken goes to a map. A `Map` for all would keep dead
 * messages from the young collector: see `npm run bench -- structures`.
 */
export class PendingTable<Message extends { readonly id: string; readonly number: number }> {
  readonly #slots = new Array<Message | undefined>(slotCount).fill(undefined);
  readonly #overflow = new Map<string, Message>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  add(message: Message): void {
    this.#size++;
    const slot = slotOf(message.id);
    if (this.#slots[slot] === undefined) this.#slots[slot] = message;
    else this.#overflow.set(message.id, message);
  }

  get(id: string): Message | undefined {
    const message = this.#slots[slotOf(id)];
    return message?.id === id ? message : this.#overflow.get(id);
  }

  /** Only what was added. */
  delete(message: Message): void {
    this.#size--;
    const slot = slotOf(message.id);
    if (this.#slots[slot] === message) this.#slots[slot] = undefined;
    else this.#overflow.delete(message.id);
  }

  /** In the order that they were made. */
  all(): Message[] {
    const messages = [
      ...this.#slots.filter((each) => each !== undefined),
      ...this.#overflow.values(),
    ];
    return messages.sort((a, b) => a.number - b.number);
  }
}

function slotOf(id: string): number {
  let number = 0;
  for (let index = Math.max(0, id.length - 4); index < id.length; index++) {
    number = number * 10 + (id.charCodeAt(index) & 15);
  }
  return number % slotCount;
}
