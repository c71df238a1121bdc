import { longestTimerMs } from '../../../runtime/support/waiting.js';

/** Calls back at a time that may move often, with one timer that is seldom replaced. */
export class Deadline {
  readonly #onDue: () => void;
  #dueAt = Infinity;
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;

  constructor(onDue: () => void) {
    this.#onDue = onDue;
  }

  /** `dueAt` is on the clock of `performance.now()`. Infinity means never. */
  set(dueAt: number): void {
    this.#dueAt = dueAt;
    if (dueAt >= this.#timerAt) return;
    clearTimeout(this.#timer);
    this.#timerAt = dueAt;
    const delayMs = Math.min(Math.max(Math.ceil(dueAt - performance.now()), 1), longestTimerMs);
    this.#timer = setTimeout(() => this.#wake(), delayMs);
  }

  cancel(): void {
    clearTimeout(this.#timer);
    this.#dueAt = this.#timerAt = Infinity;
  }

  #wake(): void {
    const dueAt = this.#dueAt;
    this.cancel();
    if (dueAt <= performance.now()) this.#onDue();
    else this.set(dueAt);
  }
}
