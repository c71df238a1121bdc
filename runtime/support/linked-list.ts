/** An item's place in a roster, by which it leaves. */
export interface ListNode<Item> {
  item: Item | undefined;
  previous: ListNode<Item> | undefined;
  next: ListNode<Item> | undefined;
}

/**
 * Items in order of arrival, for those that come and go by the hundred thousand. A `Set` would do,
 * but the tables that it outgrows keep their dead items from the young collector.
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

  add(item: Item): ListNode<Item> {
    const place: ListNode<Item> = { item, previous: this.#last, next: undefined };
    if (this.#last === undefined) this.#first = place;
    else this.#last.next = place;
    this.#last = place;
    this.#size++;
    return place;
  }

  /** False if it had left already. */
  remove(place: ListNode<Item> | undefined): boolean {
    if (place?.item === undefined) return false;
    const { previous, next } = place;
    if (previous === undefined) this.#first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    place.item = place.previous = place.next = undefined;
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
    for (let place = this.#first; place; place = place.next) items.push(place.item as Item);
    return items.values();
  }
}
