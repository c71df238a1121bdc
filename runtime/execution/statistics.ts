import type { ListenerStats } from '../listener/types.js';

const windowSeconds = 10;
/** Latencies are counted in buckets that are each 19% wider than the last, from 10 µs to 50 minutes. */
const bucketsPerDoubling = 4;
const smallestMs = 0.01;
const bucketCount = 114;
const maxErrorLength = 300;

interface Second {
  number: number;
  runs: number;
  errors: number;
  readonly latencies: Uint32Array;
}

/** A listener's totals, and its last ten seconds. It needs no timer. */
export class Statistics {
  readonly counts = { succeeded: 0, failed: 0, retried: 0, parked: 0, skipped: 0 };
  readonly #startedAt = performance.now();
  readonly #seconds: Second[] = [];
  #lastError: ListenerStats['lastError'];

  /** Times are `performance.now()`'s. */
  succeeded(startedAt: number, endedAt: number, count: number): void {
    this.counts.succeeded += count;
    this.#time(startedAt, endedAt, count);
  }

  failed(startedAt: number, endedAt: number, message: string): void {
    this.counts.failed++;
    this.#time(startedAt, endedAt, 1).errors++;
    this.#lastError = { message: message.slice(0, maxErrorLength), at: new Date().toISOString() };
  }

  read(): Omit<ListenerStats, 'running' | 'overdue'> {
    const now = performance.now();
    const first = Math.floor(now / 1000) - windowSeconds + 1;
    const recent = this.#seconds.filter(({ number }) => number >= first);
    const seconds = Math.max(1, (now - Math.max(this.#startedAt, first * 1000)) / 1000);
    const sum = (read: (second: Second) => number): number =>
      recent.reduce((total, each) => total + read(each), 0);
    const runs = sum((second) => second.runs);
    const percentile = (share: number): number | undefined => {
      for (let bucket = 0, seen = 0; runs > 0 && bucket < bucketCount; bucket++) {
        seen += sum(({ latencies }) => latencies[bucket] ?? 0);
        if (seen >= runs * share) return rounded(smallestMs * 2 ** (bucket / bucketsPerDoubling));
      }
      return undefined;
    };
    return {
      ...this.counts,
      perSecond: rounded(runs / seconds),
      errorsPerSecond: rounded(sum(({ errors }) => errors) / seconds),
      p50Ms: percentile(0.5),
      p99Ms: percentile(0.99),
      lastError: this.#lastError,
    };
  }

  #time(startedAt: number, endedAt: number, count: number): Second {
    const number = Math.floor(endedAt / 1000);
    let second = this.#seconds[number % windowSeconds];
    if (second?.number !== number) {
      second = { number, runs: 0, errors: 0, latencies: new Uint32Array(bucketCount) };
      this.#seconds[number % windowSeconds] = second;
    }
    const exact = Math.log2((endedAt - startedAt) / smallestMs) * bucketsPerDoubling;
    const bucket = Math.max(0, Math.min(bucketCount - 1, Math.round(exact)));
    second.latencies[bucket] = (second.latencies[bucket] ?? 0) + count;
    second.runs += count;
    return second;
  }
}

function rounded(value: number): number {
  return Number(value.toPrecision(3));
}
