import type { StopSignal } from '../store.js';
import { LinkedList } from '../support/linked-list.js';

interface Waiter {
  readonly number: number;
  readonly heir: Heir | undefined;
  readonly admit: (inherits: boolean) => void;
}

/** A waiter that can take over the very connection of another of its `owner`'s transactions. */
export interface Heir {
  readonly owner: object;
}

const maxReserve = 3;

/**
 * Shares one pool among transactions so that they cannot all end up waiting for it. A transaction's depth is the
 * number of others that wait for it, as a caller's does for its handler's. Each depth has one connection
 * more to draw on than the one before, and the last of those is also what a plain `pool.query` finds.
 */
export class ConnectionQuota {
  /** For transactions that no other waits for. */
  readonly capacity: number;
  readonly #reserve: number;
  /** Both by depth. */
  readonly #held: number[];
  readonly #waiting: LinkedList<Waiter>[];
  #asked = 0;

  constructor(size: number) {
    this.#reserve = Math.min(maxReserve, Math.ceil(size / 4), size - 1);
    this.capacity = size - this.#reserve;
    this.#held = Array.from({ length: this.#reserve + 1 }, () => 0);
    this.#waiting = this.#held.map(() => new LinkedList());
  }

  /**
   * Resolves with what gives the connection back, or with nothing once `heir` has been taken. Rejects
   * with the reason of the signal that `ifWaiting` gives.
   */
  acquire(
    givenDepth: number,
    ifWaiting: () => StopSignal | undefined,
    heir?: Heir,
  ): Promise<(() => void) | undefined> {
    const depth = Math.min(givenDepth, this.#reserve);
    if (this.#hasRoom(depth)) return Promise.resolve(this.#take(depth));
    return new Promise((resolve, reject) => {
      const waiting = this.#waiting[depth] as LinkedList<Waiter>;
      const signal = ifWaiting();
      signal?.throwIfAborted();
      const giveUp = (): void => {
        waiting.remove(node);
        reject((signal as StopSignal).reason);
      };
      const admit = (inherits: boolean): void => {
        signal?.removeEventListener('abort', giveUp);
        resolve(inherits ? undefined : this.#take(depth));
      };
      const node = waiting.add({ number: ++this.#asked, heir, admit });
      signal?.addEventListener('abort', giveUp);
    });
  }

  /** The waiter that a connection of this depth would go to next, if it is an heir of `owner`'s. */
  takeHeir(depth: number, owner: object): Heir | undefined {
    const waiting = this.#waiting[Math.min(depth, this.#reserve)] as LinkedList<Waiter>;
    const next = waiting.oldest;
    if (next?.heir?.owner !== owner) return undefined;
    if (this.#waiting.some((other) => other !== waiting && other.size > 0)) return undefined;
    waiting.takeOldest();
    next.admit(true);
    return next.heir;
  }

  /** For each depth, those up to it together may hold `capacity` and that many more. */
  #hasRoom(depth: number): boolean {
    let heldUpTo = 0;
    for (const [each, count] of this.#held.entries()) {
      heldUpTo += count;
      if (each >= depth && heldUpTo >= this.capacity + each) return false;
    }
    return true;
  }

  #take(depth: number): () => void {
    (this.#held[depth] as number)++;
    return () => {
      (this.#held[depth] as number)--;
      this.#admitNext();
    };
  }

  #admitNext(): void {
    let [first, turn]: [LinkedList<Waiter> | undefined, number] = [undefined, Infinity];
    for (const [depth, waiting] of this.#waiting.entries()) {
      const number = waiting.oldest?.number ?? Infinity;
      if (number < turn && this.#hasRoom(depth)) [first, turn] = [waiting, number];
    }
    if (first === undefined) return;
    (first.takeOldest() as Waiter).admit(false);
    this.#admitNext();
  }
}
