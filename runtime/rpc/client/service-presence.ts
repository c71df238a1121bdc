/** A live node declares its deleted queue again well within this time. */
const redeclareMs = 2000;
/** And a deleted binding within this one, since it is not told of that. */
const rebindMs = 6000;
/** Nodes reconnect with back-off, so a broker that comes back empty fills again slowly. */
const reconnectMs = 30_000;
const maxServices = 10_000;

/** Tells a service that is on its way back from one that is not there. */
export class ServicePresence {
  /** For each service whose queue was once found: since when it has been missing, if it is. */
  readonly #missingSince = new Map<string, number | undefined>();
  #lastFound: string | undefined;
  #brokerLostStateAt = -Infinity;

  found(service: string): void {
    if (service === this.#lastFound) return;
    this.#lastFound = service;
    if (this.#missingSince.size >= maxServices) this.#missingSince.clear();
    this.#missingSince.set(service, undefined);
  }

  brokerLostState(): void {
    this.#brokerLostStateAt = performance.now();
  }

  /** Asked when the service's queue turns out to be missing. */
  isComingBack(service: string, remainingMs: number): boolean {
    const now = performance.now();
    this.#lastFound = undefined;
    if (now - this.#brokerLostStateAt < reconnectMs) return true;
    if (!this.#missingSince.has(service)) return false;
    const since = this.#missingSince.get(service) ?? now;
    this.#missingSince.set(service, since);
    // A call with too little time to see it through is told the cause.
    return now - since < (remainingMs > 1000 ? rebindMs : redeclareMs);
  }
}
