import type { ExchangeSpec } from '../connection/topology.js';

/** A node declares a deleted queue again within this time. */
const redeclareMs = 500;
/** Within this one, a node that is reconnecting has come back and bound its queue. */
const rebindMs = 10_000;
const maxExchanges = 10_000;

/** `none` is no fault: nobody has subscribed. With `cut-off`, those who had are no longer bound. */
export type Subscribers = 'none' | 'cut-off';

interface Known {
  readonly wasRouted: boolean;
  readonly wasDeleted: boolean;
  /** Set while events come back: until when subscribers may yet turn up. */
  returning?: Promise<number> | undefined;
}

/** Tells an event that nobody has subscribed to from one whose subscribers have lost their bindings. */
export class Subscriptions {
  readonly #known = new Map<string, Known>();
  readonly #bindBackup: (exchange: ExchangeSpec) => Promise<boolean>;

  /** `bindBackup` resolves to whether there is a backup, and rejects if it could not find out. */
  constructor(bindBackup: (exchange: ExchangeSpec) => Promise<boolean>) {
    this.#bindBackup = bindBackup;
  }

  wasRouted(exchange: string): boolean {
    return this.#known.get(exchange)?.wasRouted ?? false;
  }

  routed(exchange: string): void {
    const known = this.#known.get(exchange);
    if (known?.wasRouted && !known.wasDeleted && !known.returning) return;
    this.#set(exchange, { wasRouted: true, wasDeleted: false });
  }

  /** The exchange was found missing. */
  deleted(exchange: string): void {
    const wasRouted = this.wasRouted(exchange);
    this.#set(exchange, { wasRouted, wasDeleted: wasRouted });
  }

  /** For an event that reached no queue: for how many more ms to send it again, and what holds then. */
  async returned(exchange: ExchangeSpec): Promise<[patienceMs: number, then: Subscribers]> {
    const { name } = exchange;
    const known = this.#known.get(name) ?? this.#set(name, { wasRouted: false, wasDeleted: false });
    known.returning ??= this.#bindBackup(exchange).then(
      (isBound) => {
        const briefly = isBound || known.wasRouted ? redeclareMs : 0;
        return performance.now() + (known.wasDeleted ? rebindMs : briefly);
      },
      () => {
        known.returning = undefined;
        return Infinity;
      },
    );
    const patienceMs = (await known.returning) - performance.now();
    if (known.wasDeleted) return [patienceMs, 'cut-off'];
    return [patienceMs, patienceMs === Infinity ? 'cut-off' : 'none'];
  }

  #set(exchange: string, known: Known): Known {
    if (this.#known.size >= maxExchanges) this.#known.clear();
    this.#known.set(exchange, known);
    return known;
  }
}
