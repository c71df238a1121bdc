import type { Refusal } from './refusal.js';

const firstWaitMs = 1000;
const longestWaitMs = 60_000;

/**
 * A limit on the channels of a user or a node is not negotiated: passing it closes the connection.
 * So the count that it closed at is kept to for a while, and for longer each time, since the other
 * connections that count against the limit come and go.
 */
export class ChannelQuota {
  #channels = Infinity;
  #refusal: Refusal | undefined;
  #waitMs = 0;
  #until = -Infinity;

  /** The most that fitted when the limit was last met. */
  get channels(): number {
    return this.#channels;
  }

  exceeded(refusal: Refusal, channels: number): void {
    const now = performance.now();
    const isRepeat = now - this.#until < longestWaitMs;
    this.#waitMs = isRepeat ? Math.min(2 * this.#waitMs, longestWaitMs) : firstWaitMs;
    this.#until = now + this.#waitMs;
    this.#channels = channels;
    this.#refusal = refusal;
  }

  /** What the broker would answer if one more than `channels` were opened. */
  refusalBeyond(channels: number): Refusal | undefined {
    return channels >= this.#channels && performance.now() < this.#until
      ? this.#refusal
      : undefined;
  }
}
