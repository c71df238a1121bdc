import type { Timing } from '../../execution/task.js';

/** Calls that need more of the CPU than this gain little from a pack, and are better spread one by one. */
export const lightCallMs = 1;
const sampleEveryMs = 20;

/** Light calls save up what they do not use, since the collector or the scheduler can pause any call. */
class Budget {
  #leftMs = 10;

  get isSpent(): boolean {
    return this.#leftMs < 0;
  }

  charge(calls: number, usedMs: number): void {
    this.#leftMs = Math.max(-20, Math.min(100, this.#leftMs + calls * lightCallMs - usedMs));
  }
}

/**
 * Tells the methods that burn CPU from those that only wait. What a handler burns before it first
 * waits is its method's. What it burns later shows only in the event loop, and counts for all.
 */
export class CpuUse {
  readonly #byMethod: ReadonlyMap<string, Budget>;
  readonly #overall = new Budget();
  #sampledAt = 0;
  #activeMs = 0;
  #calls = 0;
  #callsMs = 0;

  constructor(methods: readonly string[]) {
    this.#byMethod = new Map(methods.map((name) => [name, new Budget()]));
  }

  /** False too for a method that it was not given. */
  isLight(method: string): boolean {
    return this.#byMethod.get(method)?.isSpent === false && !this.#overall.isSpent;
  }

  /** `now` is a `performance.now()` time. */
  arrived(calls: number, now: number): void {
    // What the process did before they came is not theirs.
    this.#sample(now);
    this.#calls += calls;
  }

  ended(method: string, { startedAt, endedAt, busyMs }: Timing): void {
    this.#byMethod.get(method)?.charge(1, busyMs);
    this.#callsMs += endedAt - startedAt;
    this.#sample(endedAt);
  }

  #sample(now: number): void {
    if (now - this.#sampledAt < sampleEveryMs) return;
    const active = activeMs();
    // The rest of the process has work too, and a call cannot have used more time than it took.
    this.#overall.charge(this.#calls, Math.min(active - this.#activeMs, this.#callsMs));
    [this.#sampledAt, this.#activeMs, this.#calls, this.#callsMs] = [now, active, 0, 0];
  }
}

/** Bun does not measure its event loop, and fake timers answer with nothing. */
function activeMs(): number {
  const loop = (performance as Partial<typeof performance>).eventLoopUtilization?.();
  if (loop !== undefined) return loop.active;
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}
