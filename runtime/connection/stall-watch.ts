import { clearRealInterval, setRealInterval } from '../support/real-timers.js';

/** A connection that the broker dropped without a word is noticed within this many heartbeats. */
const recentHeartbeats = 3;

/** Notices when the event loop was blocked for long enough to miss a heartbeat. */
export class StallWatch {
  readonly #heartbeatMs: number;
  readonly #timer: NodeJS.Timeout;
  #tickedAt = performance.now();
  #latest: { readonly ms: number; readonly endedAt: number } | undefined;

  constructor(heartbeatMs: number) {
    this.#heartbeatMs = heartbeatMs;
    // A stall is measured from the tick before it, so this bounds the error.
    this.#timer = setRealInterval(() => this.#tick(), Math.min(1000, heartbeatMs / 10)).unref();
  }

  /** Stops watching, and gives the length in milliseconds of a recent stall, if there was one. */
  stop(): number | undefined {
    clearRealInterval(this.#timer);
    // After a stall, the socket's news may come before the timer.
    this.#tick();
    if (this.#latest === undefined) return undefined;
    const { ms, endedAt } = this.#latest;
    return this.#tickedAt - endedAt <= recentHeartbeats * this.#heartbeatMs ? ms : undefined;
  }

  #tick(): void {
    const now = performance.now();
    const ms = now - this.#tickedAt;
    if (ms >= this.#heartbeatMs) this.#latest = { ms, endedAt: now };
    this.#tickedAt = now;
  }
}
