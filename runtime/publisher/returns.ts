interface Identity {
  readonly routingKey: string;
  readonly correlationId?: string | undefined;
  readonly messageId?: string | undefined;
}

/**
 * Which unconfirmed messages came back. A return does not say which publish it was, so it counts
 * for every one that looks the same: that can repeat a message, but never lose one.
 */
export class Returns {
  /** By identity, the number of the last message that was written when it came back. */
  readonly #upTo = new Map<string, number>();

  note(identity: Identity, lastWritten: number): void {
    const key = keyOf(identity);
    this.#upTo.delete(key);
    this.#upTo.set(key, lastWritten);
  }

  get any(): boolean {
    return this.#upTo.size > 0;
  }

  includes(identity: Identity, number: number): boolean {
    return number <= (this.#upTo.get(keyOf(identity)) ?? 0);
  }

  forgetBefore(oldestUnconfirmed: number): void {
    for (const [key, upTo] of this.#upTo) {
      if (upTo >= oldestUnconfirmed) return;
      this.#upTo.delete(key);
    }
  }
}

function keyOf({ routingKey, correlationId, messageId }: Identity): string {
  return JSON.stringify([routingKey, correlationId, messageId]);
}
