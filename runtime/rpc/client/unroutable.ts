import type { Endpoint } from '../../endpoint.js';
import { settlesBy } from '../../support/waiting.js';
import { requestExchange } from '../topology.js';

/** A look for a missing queue costs a channel, and a line in the broker's log. */
const lookEveryMs = 1000;
const maxRemembered = 1000;
const longestLookMs = 500;

/** Finds out why a request reached no queue, which the broker does not say. */
export class UnroutableCauses {
  readonly #endpoint: Endpoint;
  readonly #looks = new Map<string, { until: number; cause: Promise<string> }>();

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  /** Never rejects, and names both causes if the broker will not tell within `withinMs`. */
  async of(queue: string, withinMs: number): Promise<string> {
    const now = performance.now();
    let look = this.#looks.get(queue);
    if (look === undefined || look.until < now) {
      if (this.#looks.size >= maxRemembered) this.#looks.clear();
      this.#looks.set(queue, (look = { until: now + lookEveryMs, cause: this.#look(queue) }));
    }
    const isKnown = await settlesBy(now + Math.min(withinMs, longestLookMs), look.cause);
    return isKnown ? look.cause : this.#describe(queue, 'hidden');
  }

  async #look(queue: string): Promise<string> {
    let found: unknown = 'hidden';
    await this.#endpoint.publisher
      .declare(async (setup) => (found = await setup.findQueue(queue)))
      .catch(() => {});
    return this.#describe(queue, found);
  }

  #describe(queue: string, found: unknown): string {
    const exchange = `the exchange "${requestExchange(this.#endpoint.namespace).name}"`;
    if (typeof found === 'object')
      return `the queue ${JSON.stringify(queue)} exists, but is not bound to ${exchange}. Start a node that exports the service, or have whatever consumes the queue bind it and speak JSON-RPC.`;
    const unbound = found === 'hidden' ? `, or none that is bound to ${exchange}` : '';
    return `the broker has no queue ${JSON.stringify(queue)} for this service${unbound}. Start a node that exports it, check the name, the namespace and the vhost, or pass waitForService: true.`;
  }
}
