import type { Carrier, Outgoing } from '../../publisher/publisher.js';

export interface Resendable extends Outgoing {
  readonly number: number;
  resend(): void;
}

interface ResendGroup extends Carrier {
  readonly messages: Set<Outgoing>;
}

/** The key of what a queue or an exchange has rejected. Unlike a service's own name, it holds no new call back. */
export function rejectedBy(name: string): string {
  return `\0${name}`;
}

/** The one loop that sends again what the broker has returned or rejected. */
export class Resends {
  readonly #groups = new Map<string, ResendGroup>();

  has(key: string): boolean {
    return this.#groups.size > 0 && this.#groups.has(key);
  }

  /** Those of one key go together, in the order made, after the delay of the first. */
  add(key: string, message: Resendable, delayMs: number): void {
    const group = this.#groups.get(key) ?? this.#open(key, delayMs);
    group.messages.add(message);
    message.carrier = group;
  }

  #open(key: string, delayMs: number): ResendGroup {
    const messages = new Set<Resendable>();
    const timer = setTimeout(() => {
      for (const message of [...messages].sort((a, b) => a.number - b.number)) {
        if (messages.has(message)) message.resend();
      }
    }, delayMs);
    const withdraw = (message: Outgoing): void => {
      if (!group.messages.delete(message) || messages.size > 0) return;
      clearTimeout(timer);
      this.#groups.delete(key);
    };
    const group: ResendGroup = { messages, withdraw };
    this.#groups.set(key, group);
    return group;
  }
}
