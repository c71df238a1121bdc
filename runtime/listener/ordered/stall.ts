import type { Occupant } from './election.js';

/** Instances that contend can look like one that is stuck for a moment. */
const stuckAfterMs = 1000;
/** Longer than an instance stays active if it has no handler for the next event. */
const flowingAfterMs = 3000;

const causes = {
  noHandler:
    'its group is stalled, since the next event is one that only another instance handles, and that has not taken over. Resume that one, or give all instances the same handlers.',
  stuck:
    'its group is stalled, since the active instance takes no messages, and cannot hand over until a handler of its own returns.',
};

/** Knows when a whole group handles nothing although this instance is healthy. */
export class Stall {
  readonly #warn: (text: string) => void;
  #cause: keyof typeof causes | undefined;
  /** The event that this instance last handed over for. */
  #leftFor: { readonly id: string | undefined } | undefined;
  // `performance.now()` times.
  #stuckSince: number | undefined;
  #flowingSince: number | undefined;

  constructor(warn: (text: string) => void) {
    this.#warn = warn;
  }

  get problem(): string | undefined {
    return this.#cause && causes[this.#cause];
  }

  /** If it is the same event as last time, no instance has taken that meanwhile. */
  leavesForPeer(id: string | undefined): void {
    const isSame = this.#leftFor !== undefined && this.#leftFor.id === id;
    this.#leftFor = { id };
    if (isSame) return this.#begin('noHandler');
    this.#cause = undefined;
    this.#warn('hands over, since the next event is one that only another instance handles.');
  }

  /** Call it at each look. An instance that is active and gets on is `ordered`. */
  saw(occupant: Occupant): void {
    const now = performance.now();
    const isFlowing = occupant === 'ordered' || occupant === 'unordered';
    this.#stuckSince = occupant === 'stuck' ? (this.#stuckSince ?? now) : undefined;
    this.#flowingSince = isFlowing ? (this.#flowingSince ?? now) : undefined;
    if (now - (this.#stuckSince ?? now) >= stuckAfterMs) this.#begin('stuck');
    else if (this.#cause === 'stuck') this.#cause = undefined;
    if (now - (this.#flowingSince ?? now) >= flowingAfterMs)
      this.#cause = this.#leftFor = undefined;
  }

  #begin(cause: keyof typeof causes): void {
    if (cause !== this.#cause) this.#warn(`cannot go on: ${causes[cause]}`);
    this.#cause = cause;
  }
}
