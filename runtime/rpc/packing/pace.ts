import type { Timing } from '../../execution/task.js';

const quickMs = 1;
/** For a handler that waits on something, such as a cache. */
const quickWaitMs = 2;
const plainlySlowMs = 10;
const slowFrom = 2;
const maxScore = 8;
const forgiveness = 1 / 8;

let turn = 0;
let turnEndIsDue = false;

/** Numbers the turns of the event loop, for as long as anyone asks. */
export function currentTurn(): number {
  if (!turnEndIsDue) {
    turnEndIsDue = true;
    setImmediate(() => {
      turnEndIsDue = false;
      turn++;
    });
  }
  return turn;
}

/**
 * Whether a method is quick enough to share a message. One slow run proves nothing, since the
 * collector or the scheduler can pause any call; more than about one in nine does.
 */
export class Pace {
  #score = 0;
  #lastWasQuick = false;

  get slow(): boolean {
    return this.#score >= slowFrom;
  }

  /** Whether callers should be told to start packing. */
  get quick(): boolean {
    return this.#lastWasQuick && !this.slow;
  }

  /** A run that ends in the turn that it started in has only waited behind whatever else ran. */
  record({ busyMs, startedAt }: Timing, startTurn: number): void {
    const waitedMs = turn === startTurn ? 0 : performance.now() - startedAt;
    this.#lastWasQuick = busyMs < quickMs && waitedMs < quickWaitMs;
    if (this.#lastWasQuick) this.#score = Math.max(0, this.#score - forgiveness);
    else
      this.#score = Math.min(
        maxScore,
        this.#score + (busyMs + waitedMs < plainlySlowMs ? 1 : slowFrom),
      );
  }
}
