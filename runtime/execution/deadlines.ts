import { LinkedList, type ListNode } from '../support/linked-list.js';
import { clearRealTimeout, setRealTimeout, timersAreFaked } from '../support/real-timers.js';
import { longestTimerMs } from '../support/waiting.js';

const sweepMs = 100;

export interface DeadlineWatch<Subject> {
  readonly subject: Subject;
  /** A `performance.now()` time. */
  readonly deadline: number;
  node: ListNode<DeadlineWatch<Subject>> | undefined;
  timer: NodeJS.Timeout | undefined;
}

/** Most calls are over long before they need a timer, so a distant deadline gets one only later. */
export class Deadlines<Subject> {
  readonly #expire: (subject: Subject) => void;
  readonly #unarmed = new LinkedList<DeadlineWatch<Subject>>();
  #sweepTimer: NodeJS.Timeout | undefined;

  constructor(expire: (subject: Subject) => void) {
    this.#expire = expire;
  }

  /** With no time left, it expires before this returns. */
  watch(subject: Subject, deadline: number, remainingMs: number): DeadlineWatch<Subject> {
    const watch: DeadlineWatch<Subject> = { subject, deadline, node: undefined, timer: undefined };
    // A test may move a fake clock past the deadline at any moment.
    if (remainingMs < 2 * sweepMs || timersAreFaked()) {
      this.#arm(watch);
    } else {
      this.#sweepTimer ??= setRealTimeout(this.#sweep, sweepMs).unref();
      watch.node = this.#unarmed.add(watch);
    }
    return watch;
  }

  cancel(watch: DeadlineWatch<Subject> | undefined): void {
    if (!this.#unarmed.remove(watch?.node)) clearTimeout(watch?.timer);
  }

  /** Cancel the watches first. */
  stop(): void {
    clearRealTimeout(this.#sweepTimer);
    this.#sweepTimer = undefined;
  }

  /** Node's timers can fire a little early, so it looks again. */
  readonly #arm = (watch: DeadlineWatch<Subject>): void => {
    const remainingMs = Math.min(Math.ceil(watch.deadline - performance.now()), longestTimerMs);
    if (remainingMs > 0) watch.timer = setTimeout(this.#arm, remainingMs, watch);
    else this.#expire(watch.subject);
  };

  readonly #sweep = (): void => {
    this.#sweepTimer = undefined;
    for (let count = this.#unarmed.size; count > 0; count--) {
      const watch = this.#unarmed.takeOldest();
      if (watch !== undefined) this.#arm(watch);
    }
  };
}
