// The two ends of a flow of items, whichever way it runs: a stream's or an upload's.

import type { Limits } from '../limits.js';
import { afterTurn } from '../support/real-timers.js';
import { Conditions } from '../support/waiting.js';
import { checkSize, stringify } from './wire/json.js';

/** Items of one turn of the event loop share a message, up to this size. */
export const frameBytes = 64 * 1024;

/** Gathers items into frames. */
export class OutgoingItems {
  readonly #overheadBytes: number;
  readonly #send: (items: readonly string[], seq: number) => void;
  #unsent: string[] = [];
  #unsentBytes = 0;
  #sent = 0;

  /** `overheadBytes` is what a frame needs besides its items, and `seq` counts those before it. */
  constructor(overheadBytes: number, send: (items: readonly string[], seq: number) => void) {
    this.#overheadBytes = overheadBytes;
    this.#send = send;
  }

  /** Sent or not. */
  get count(): number {
    return this.#sent + this.#unsent.length;
  }

  get unsentBytes(): number {
    return this.#unsentBytes;
  }

  /** Takes an encoded item. Throws a `WireError`, which calls it `what`, if it fits no message. */
  push(json: unknown, what: string, limits: Limits): void {
    const text = stringify(json, what, limits);
    const bytes = Buffer.byteLength(text) + 1;
    checkSize(bytes + this.#overheadBytes, what, limits);
    const room = Math.min(frameBytes, limits.maxMessageBytes) - this.#overheadBytes;
    if (this.#unsentBytes + bytes > room) this.flush();
    if (this.#unsent.push(text) === 1) afterTurn(() => this.flush());
    this.#unsentBytes += bytes;
  }

  flush(): void {
    const items = this.#unsent;
    if (items.length === 0) return;
    const seq = this.#sent;
    this.#sent += items.length;
    this.#unsent = [];
    this.#unsentBytes = 0;
    this.#send(items, seq);
  }
}

/** Without an `error`, the items are complete. */
export interface ItemsEnding {
  readonly error?: unknown;
}

/** Keeps the items that have come, still encoded, until they are read. */
export class IncomingItems {
  readonly #changes = new Conditions();
  readonly #take: (json: unknown, index: number) => unknown;
  readonly #unread: unknown[] = [];
  #received = 0;
  #read = 0;
  #ending: ItemsEnding | undefined;

  /** `take` makes what the reader gets of an item, which by then counts as read. */
  constructor(take: (json: unknown, index: number) => unknown) {
    this.#take = take;
  }

  get received(): number {
    return this.#received;
  }

  get read(): number {
    return this.#read;
  }

  /** No more will come, though some may be unread. */
  get hasEnded(): boolean {
    return this.#ending !== undefined;
  }

  add(items: readonly unknown[]): void {
    for (const item of items) this.#unread.push(item);
    this.#received += items.length;
    this.#changes.changed();
  }

  /** Its reader gets the first ending, behind the items that preceded it. */
  end(ending: ItemsEnding): void {
    this.#ending ??= ending;
    this.#changes.changed();
  }

  /** Its reader gets this ending next. */
  drop(ending: ItemsEnding): void {
    this.#unread.length = 0;
    this.#ending = ending;
    this.#changes.changed();
  }

  async next(): Promise<IteratorResult<unknown>> {
    const isReady = (): boolean => this.#unread.length > 0 || this.#ending !== undefined;
    // Of several that wait, another may have taken the item.
    do await this.#changes.until(isReady);
    while (!isReady());
    if (this.#unread.length > 0)
      return { done: false, value: this.#take(this.#unread.shift(), this.#read++) };
    if (this.#ending && 'error' in this.#ending) throw this.#ending.error;
    return { done: true, value: undefined };
  }
}
