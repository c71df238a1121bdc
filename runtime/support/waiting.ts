/** The longest delay that Node's timers take. */
export const longestTimerMs = 2 ** 31 - 1;

/** Whether `work` settled before `deadline`, a `performance.now()` time. Its failure is ignored. */
export function settlesBy(
  deadline: number,
  work: Promise<unknown>,
  { unref = false } = {},
): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(0, deadline - performance.now()), false);
    if (unref) timer.unref();
    const done = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(done, done);
  });
}

/** Lets code wait for a condition on state that its owner changes. */
export class Conditions {
  readonly #checks = new Set<() => void>();

  /** Resolves with true once `holds()`, or with false after `timeoutMs`. */
  until(holds: () => boolean, timeoutMs = Infinity): Promise<boolean> {
    if (holds()) return Promise.resolve(true);
    return new Promise((resolve) => {
      const finish = (held: boolean): void => {
        clearTimeout(timer);
        this.#checks.delete(check);
        resolve(held);
      };
      const check = (): void => {
        if (holds()) finish(true);
      };
      const timer =
        timeoutMs === Infinity ? undefined : setTimeout(finish, Math.max(0, timeoutMs), false);
      this.#checks.add(check);
    });
  }

  changed(): void {
    if (this.#checks.size > 0) for (const check of this.#checks) check();
  }
}

/** Takes off up to half at random, so that a fleet does not retry in step. */
export function jittered(ms: number): number {
  return ms * (0.5 + Math.random() / 2);
}

/** Doubles from 50 ms to `maxMs`, jittered. */
export function backoffMs(attempt: number, maxMs = 5000): number {
  return jittered(Math.min(maxMs, 50 * 2 ** attempt));
}
