import { sharedByCopies } from '../support/copies.js';
import { LinkedList } from '../support/linked-list.js';
import type { Delivery } from './delivery.js';

/** From this many crashes a message runs beside only a few others like it, and after one more alone. */
export const suspectFrom = 2;
const groupSize = 8;
/** A group that has lasted this long is taken for harmless, as far as the next group goes. */
const groupMs = 1000;
/** And after this long, as far as anything goes. */
const longestMs = 60_000;
/** How long room is kept for a suspect that was cleared here. It may have gone to another node. */
const reserveMs = 250;
const lookEveryMs = 50;

interface Turn {
  readonly isAlone: boolean;
  readonly since: number;
  readonly delivery: { readonly isLost: boolean };
}

// A crash takes the whole process, so its listeners share these.
const turns = sharedByCopies('suspects', () => ({
  running: new Set<Turn>(),
  reserved: [] as Turn[],
}));

export function isSuspect(delivery: Delivery | undefined): boolean {
  return (delivery?.history.crashes ?? 0) >= suspectFrom;
}

function turnOf(delivery: Delivery): Turn {
  return { isAlone: delivery.history.crashes > suspectFrom, since: performance.now(), delivery };
}

function hasRoom({ isAlone, since: now }: Turn, others: Iterable<Turn>): boolean {
  let group = 0;
  for (const other of others) {
    if (now - other.since > longestMs || other.delivery.isLost) continue;
    if (isAlone || other.isAlone) return false;
    if (now - other.since < groupMs) group++;
  }
  return group < groupSize;
}

/**
 * Gives one listener's suspects their turns. Whatever a process holds is marked when it dies, so a
 * suspect waits as a copy that says so, and is never blamed. For its turn it is cleared: replaced by
 * a copy without that word, which runs on any node that has room for it.
 */
export class Suspects {
  readonly #clear: (delivery: Delivery) => void;
  readonly #waiting = new LinkedList<Delivery>();
  #timer: NodeJS.Timeout | undefined;

  constructor(clear: (delivery: Delivery) => void) {
    this.#clear = clear;
  }

  wait(delivery: Delivery): void {
    this.#waiting.add(delivery);
    if (this.#waiting.size === 1) this.#clearNext();
  }

  /** For one that was cleared. False if it has to wait again. */
  takeTurn(delivery: Delivery): boolean {
    const turn = turnOf(delivery);
    turns.reserved.shift();
    if (!hasRoom(turn, turns.running)) return false;
    turns.running.add(turn);
    delivery.whenOver(() => {
      turns.running.delete(turn);
      this.#clearNext();
    });
    return true;
  }

  /** Leaves them to the caller. */
  takeWaiting(): Delivery[] {
    const waiting = [...this.#waiting];
    while (this.#waiting.size > 0) this.#waiting.takeOldest();
    clearTimeout(this.#timer);
    return waiting;
  }

  readonly #clearNext = (): void => {
    clearTimeout(this.#timer);
    for (let next; (next = this.#waiting.oldest);) {
      const turn = turnOf(next);
      turns.reserved = turns.reserved.filter(({ since }) => turn.since - since < reserveMs);
      if (!hasRoom(turn, [...turns.running, ...turns.reserved])) {
        this.#timer = setTimeout(this.#clearNext, lookEveryMs);
        return;
      }
      turns.reserved.push(turn);
      this.#waiting.takeOldest();
      this.#clear(next);
    }
  };
}
