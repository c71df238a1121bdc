/** Each side applies its own limits, to what it sends and receives. */
export interface Limits {
  /** Largest request or reply body, in bytes. Default 16 MiB, which is RabbitMQ 4's own limit. */
  readonly maxMessageBytes: number;
  /** Deepest nesting of arrays and objects in one value. Default 64, at most 1000. */
  readonly maxDepth: number;
  /** Most decimal digits in one `bigint`. Default 1000. */
  readonly maxBigintDigits: number;
  /** Most calls and streams awaiting their end. Further ones fail with `overloaded`. Default 100,000. */
  readonly maxPendingCalls: number;
  /** Likewise for the size of their requests together. Default 256 MiB. */
  readonly maxPendingBytes: number;
}

export const defaultLimits: Limits = {
  maxMessageBytes: 16 * 1024 * 1024,
  maxDepth: 64,
  maxBigintDigits: 1000,
  maxPendingCalls: 100_000,
  maxPendingBytes: 256 * 1024 * 1024,
};
