/** Where an item stands in a list, by which it leaves. */
export interface ListNode<Item> {
  list: LinkedList<Item> | undefined;
  item: Item | undefined;
  previous: ListNode<Item> | undefined;
  next: ListNode<Item> | undefined;
}

/**
 * Items in order of arrival, for those that come and go by the hundred thousand. A `Set` is slow
 * to take its oldest from, and the tables that it outgrows keep dead items from the young collector.
 */
export class LinkedList<Item> implements Iterable<Item> {
  #first: ListNode<Item> | undefined;
  #last: ListNode<Item> | undefined;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get oldest(): Item | undefined {
    return this.#first?.item;
  }

  get newest(): Item | undefined {
    return this.#last?.item;
  }

  add(item: Item): ListNode<Item> {
    const node: ListNode<Item> = { list: this, item, previous: this.#last, next: undefined };
    if (this.#last === undefined) this.#first = node;
    else this.#last.next = node;
    this.#last = node;
    this.#size++;
    return node;
  }

  /** False if it is not in this list. */
  remove(node: ListNode<Item> | undefined): boolean {
    if (node?.list !== this) return false;
    const { previous, next } = node;
    if (previous === undefined) this.#first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    node.list = node.item = node.previous = node.next = undefined;
    this.#size--;
    return true;
  }

  takeOldest(): Item | undefined {
    const item = this.oldest;
    this.remove(this.#first);
    return item;
  }

  /** Goes through a copy, so items may come and go meanwhile. */
  [Symbol.iterator](): Iterator<Item> {
    const items: Item[] = [];
    for (let node = this.#first; node; node = node.next) items.push(node.item as Item);
    return items.values();
  }
}
