/** `performance.now()` times: work may go on until `drain`, and all is over by `end`. */
export interface CloseDeadlines {
  readonly drain: number;
  readonly end: number;
}

/** Keeps the last part of the time limit for flushing and for taking leave of the broker. */
export function closeDeadlines(timeoutMs: number): CloseDeadlines {
  const end = performance.now() + timeoutMs;
  return { drain: end - Math.min(500, timeoutMs / 5), end };
}
