import type { Channel } from '../../connection/channel.js';
import { LinkedList, type ListNode } from '../../support/linked-list.js';
import { Conditions } from '../../support/waiting.js';
import type { Delivery } from '../delivery.js';
import type { History } from '../history.js';
import type { Republisher } from '../republisher.js';

/** The most that is set aside. What follows stays in the main queue. */
export const maxAside = { messages: 10_000, bytes: 64 * 1024 * 1024 };
/** A confirmed copy that takes longer to come back has been purged, or taken by another consumer. */
const comeBackMs = 10_000;

/** A message in line. Its delivery changes each time that it is set aside. */
export class Entry {
  delivery: Delivery;
  history: History;
  /** Undefined until it is set aside. */
  place: number | undefined;
  /** The copy that is about to become its delivery. */
  copy: Delivery | undefined;
  node: ListNode<Entry> | undefined;

  constructor(delivery: Delivery) {
    this.delivery = delivery;
    this.history = delivery.history;
  }
}

export interface LineSettings {
  readonly channel: Channel;
  readonly republisher: Republisher;
  /** Resolves to true once the queues have the acknowledgements so far, or to false if the channel closed. */
  readonly flushAcks: () => Promise<boolean>;
  /** Places that an earlier line was still writing. It acknowledged none of their originals. */
  readonly unfinished: Iterable<number>;
  readonly changed: () => void;
}

interface Write {
  readonly entries: Set<Entry>;
  readonly done: Promise<void>;
}

/**
 * The messages that an active instance holds, in an order that outlasts it.
 *
 * To count a failure or a crash, to start anew against the broker's limits, or to make room for
 * other keys, a message is set aside: replaced by a copy in the retry queue, which has its place
 * in line and comes straight back. All before it go too, so the next instance finds the line by
 * sorting the retry queue, and the main queue follows on from that.
 */
export class Line {
  readonly #settings: LineSettings;
  readonly #changes = new Conditions();
  readonly #placed = new Map<number, Entry>();
  readonly #unplaced = new LinkedList<Entry>();
  /** The places from before this line's own, of which a further copy is a duplicate. */
  readonly #inherited: Set<number>;
  // From the clock, so that a late copy of another instance's is not taken for one of these.
  #firstPlace = Date.now() * 100;
  #nextPlace = this.#firstPlace;
  #placedBytes = 0;
  #writing: Write | undefined;
  #nextWrite: Write | undefined;
  #awaitedCopies = 0;
  #isRestoring = false;

  constructor(settings: LineSettings) {
    this.#settings = settings;
    this.#inherited = new Set(settings.unfinished);
    void settings.channel.closed.then(() => this.#changes.changed());
  }

  get hasRoom(): boolean {
    return this.#placed.size < maxAside.messages && this.#placedBytes < maxAside.bytes;
  }

  get unplacedCount(): number {
    return this.#unplaced.size;
  }

  /** When the first that is not set aside came, as a `performance.now()` time. */
  get unplacedSince(): number {
    return this.#unplaced.oldest?.delivery.receivedAt ?? Infinity;
  }

  get isWriting(): boolean {
    return this.#writing !== undefined || this.#nextWrite !== undefined;
  }

  get fromRetryQueue(): Entry[] {
    const held = [...this.#placed.values(), ...this.#unplaced];
    return held.filter(({ delivery }) => delivery.role === 'retry');
  }

  get unfinished(): number[] {
    const entries = this.#awaitedCopies > 0 ? [...(this.#writing?.entries ?? [])] : [];
    return entries.map(({ place }) => place as number);
  }

  /** Takes over the copies that an earlier instance left, and returns them in their order. */
  inherit(copies: readonly Delivery[]): Entry[] {
    const placeOf = ({ history }: Delivery): number => history.place ?? 0;
    const latestFirst = ({ history: a }: Delivery, { history: b }: Delivery): number =>
      b.failures - a.failures || b.crashes - a.crashes;
    for (const copy of copies.toSorted((a, b) => placeOf(a) - placeOf(b) || latestFirst(a, b))) {
      const place = placeOf(copy);
      if (this.#placed.has(place)) copy.done();
      else this.#place(new Entry(copy), place);
      this.#inherited.add(place);
      this.#firstPlace = this.#nextPlace = Math.max(this.#nextPlace, place + 1);
    }
    return [...this.#placed.values()];
  }

  append(delivery: Delivery): Entry {
    const entry = new Entry(delivery);
    entry.node = this.#unplaced.add(entry);
    return entry;
  }

  /** False if it is no copy of a message in this line. */
  takeCopy(copy: Delivery): boolean {
    const { place = 0 } = copy.history;
    const isOwn = place >= this.#firstPlace && place < this.#nextPlace;
    if (!isOwn && !this.#inherited.has(place)) return false;
    const entry = this.#placed.get(place);
    if (entry && this.#awaitedCopies > 0 && this.#writing?.entries.has(entry) && !entry.copy) {
      entry.copy = copy;
      if (--this.#awaitedCopies === 0) this.#changes.changed();
    } else {
      copy.done();
    }
    return true;
  }

  /** Has its history stored. Unless it `must` be, that is left undone if there is no room. */
  save(entry: Entry, must = false): void {
    if (entry.place !== undefined) return this.#write(entry);
    while (entry.place === undefined && (must || this.hasRoom)) this.#placeNext();
  }

  /** Sets aside as many as there is room for, of those that came before that time. */
  setAside(before = Infinity): void {
    while (this.unplacedSince < before && this.hasRoom) this.#placeNext();
  }

  /** Replaces the deliveries that came before that time. */
  renew(before: number): void {
    for (const entry of this.#placed.values()) {
      const isOld = entry.delivery.receivedAt < before && !this.#writing?.entries.has(entry);
      if (isOld) this.#write(entry);
    }
    this.setAside(before);
  }

  /**
   * For when the retry queue has gone: copies to a new one what was held from it, and stores nothing
   * after that. Resolves to whether all are there.
   */
  async restore(): Promise<boolean> {
    this.#isRestoring = true;
    const [first, ...rest] = this.fromRetryQueue;
    if (first === undefined) return true;
    // The first declares the queue.
    const { republisher } = this.#settings;
    const isBack = await republisher.copy(first.delivery, 'retry', storedHistory(first));
    return isBack && this.#copyInOrder(rest);
  }

  /** Undefined if nothing of it is waiting to be stored. */
  saving(entry: Entry): Promise<void> | undefined {
    if (this.#nextWrite?.entries.has(entry)) return this.#nextWrite.done;
    return this.#writing?.entries.has(entry) ? this.#writing.done : undefined;
  }

  /** Acknowledges it. Its key must wait for this, or it could be repeated without its successors. */
  async remove(entry: Entry): Promise<void> {
    // A write that failed has closed the channel, and stays unfinished.
    while (this.#settings.channel.open && this.saving(entry) !== undefined) {
      this.#nextWrite?.entries.delete(entry);
      await this.saving(entry);
    }
    this.#unplaced.remove(entry.node);
    if (entry.place !== undefined && this.#placed.delete(entry.place))
      this.#placedBytes -= entry.delivery.message.content.length;
    entry.delivery.done();
  }

  #placeNext(): void {
    const entry = this.#unplaced.takeOldest() as Entry;
    this.#place(entry, this.#nextPlace++);
    this.#write(entry);
  }

  #place(entry: Entry, place: number): void {
    entry.place = place;
    this.#placed.set(place, entry);
    this.#placedBytes += entry.delivery.message.content.length;
  }

  /** One write at a time, of all that have asked meanwhile. */
  #write(entry: Entry): void {
    (this.#nextWrite ??= {
      entries: new Set(),
      done: Promise.resolve(this.#writing?.done).then(async () => {
        if (this.#isRestoring) return this.#settings.channel.closed;
        const { entries } = (this.#writing = this.#nextWrite as Write);
        this.#nextWrite = undefined;
        const isDone = await this.#replace([...entries]);
        if (!isDone) return this.#settings.channel.close();
        this.#writing = undefined;
        this.#settings.changed();
      }),
    }).entries.add(entry);
  }

  async #replace(entries: readonly Entry[]): Promise<boolean> {
    const { channel, flushAcks } = this.#settings;
    // Copies go by another connection, and must not be there while those handled before them still are.
    if (!(await flushAcks())) return false;
    this.#awaitedCopies = entries.length;
    if (!(await this.#copyInOrder(entries))) return false;
    await this.#changes.until(() => this.#awaitedCopies === 0 || !channel.open, comeBackMs);
    // These copies may have gone with their queue, so their originals stay.
    if (this.#isRestoring) await channel.closed;
    if (this.#awaitedCopies > 0 || !channel.open) return false;
    for (const entry of entries) {
      entry.delivery.done();
      entry.delivery = entry.copy as Delivery;
      entry.copy = undefined;
    }
    // Or else a message that kills the process would be there twice.
    return flushAcks();
  }

  /** All at once, and after any failure one by one, so that no copy is there without those before it. */
  async #copyInOrder(entries: readonly Entry[]): Promise<boolean> {
    const { republisher } = this.#settings;
    const failed = new Set<Entry>();
    const once = { attempts: 1, wanted: () => failed.size === 0 };
    await Promise.all(
      entries.map(async (entry) => {
        if (await republisher.copy(entry.delivery, 'retry', storedHistory(entry), once)) return;
        failed.add(entry);
      }),
    );
    for (const entry of entries.filter((each) => failed.has(each))) {
      if (!(await republisher.copy(entry.delivery, 'retry', storedHistory(entry)))) return false;
    }
    return true;
  }
}

/** A copy that was only passed on, and has no crashes, does not tell its handler that it may have run. */
export function storedHistory(entry: Pick<Entry, 'delivery' | 'history' | 'place'>): History {
  const { delivery, history, place } = entry;
  if (!delivery.message.properties.messageId) delivery.identify();
  // Its copy says without a crash that it may have run.
  if (history.passes === 0) return { ...history, place };
  const mayHaveRun = delivery.message.fields.redelivered && history.error === undefined;
  return { ...history, place, passes: 1, crashes: history.crashes || Number(mayHaveRun) };
}
