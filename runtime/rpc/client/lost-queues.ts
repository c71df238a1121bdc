import type { LostQueue } from '../wire/control.js';
import type { OutgoingMessage } from './outgoing-message.js';
import type { PendingTable } from './pending-table.js';

/** Every node of the service reports the loss, each with the calls that it still has. */
const gatherMs = 250;

/** Sends again the requests that a service's queue has lost: it was deleted, or gave up on some. */
export class LostQueues {
  readonly #pending: PendingTable<OutgoingMessage>;
  readonly #suspects = new Map<string, Map<string, OutgoingMessage>>();
  readonly #timers = new Set<NodeJS.Timeout>();

  constructor(pending: PendingTable<OutgoingMessage>) {
    this.#pending = pending;
  }

  reported({ service, running }: LostQueue): void {
    const suspects = this.#suspects.get(service) ?? this.#suspect(service);
    for (const id of running) suspects.delete(id);
  }

  stop(): void {
    this.#timers.forEach(clearTimeout);
  }

  #suspect(service: string): Map<string, OutgoingMessage> {
    // A node that reports late may be running an @atMostOnce call, which is left to its deadline.
    const isSuspect = ({ call, method, isConfirmed }: OutgoingMessage): boolean =>
      isConfirmed && call.service === service && !method.atMostOnce;
    const suspects = new Map(
      this.#pending
        .all()
        .filter(isSuspect)
        .map((request) => [request.id, request]),
    );
    if (suspects.size === 0) return suspects;
    this.#suspects.set(service, suspects);
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      this.#suspects.delete(service);
      for (const request of suspects.values()) request.mayBeLost();
    }, gatherMs).unref();
    this.#timers.add(timer);
    return suspects;
  }
}
