import type { Carrier, Outgoing } from '../../publisher/publisher.js';

export interface Resendable extends Outgoing {
  readonly number: number;
  resend(): void;
}

interface Backlog extends Carrier {
  readonly messages: Set<Outgoing>;
}

/** The one loop that sends again what the broker has returned or rejected. */
export class Resends {
  readonly #backlogs = new Map<string, Backlog>();

  has(key: string): boolean {
    return this.#backlogs.size > 0 && this.#backlogs.has(key);
  }

  /** Those of one key go together, in the order made, after the delay of the first. */
  add(key: string, message: Resendable, delayMs: number): void {
    const backlog = this.#backlogs.get(key) ?? this.#open(key, delayMs);
    backlog.messages.add(message);
    message.carrier = backlog;
  }

  #open(key: string, delayMs: number): Backlog {
    const messages = new Set<Resendable>();
    const timer = setTimeout(() => {
      for (const message of [...messages].sort((a, b) => a.number - b.number)) {
        if (messages.has(message)) message.resend();
      }
    }, delayMs);
    const withdraw = (message: Outgoing): void => {
      if (!backlog.messages.delete(message) || messages.size > 0) return;
      clearTimeout(timer);
      this.#backlogs.delete(key);
    };
    const backlog: Backlog = { messages, withdraw };
    this.#backlogs.set(key, backlog);
    return backlog;
  }
}
