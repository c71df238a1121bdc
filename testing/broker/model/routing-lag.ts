import type { BrokerConditions } from '../conditions.js';
import type { Queue } from './queue.js';

interface Creation {
  readonly connection: object;
  readonly at: number;
  readonly lagMs: number;
}

/** Treats each connection as a cluster node of its own, which learns late of the others' queues. */
export class RoutingLag {
  readonly #conditions: BrokerConditions;
  readonly #creations = new WeakMap<Queue, Creation>();

  constructor(conditions: BrokerConditions) {
    this.#conditions = conditions;
  }

  created(queue: Queue, connection: object): void {
    const lagMs = this.#conditions.routingLagMs;
    if (lagMs) this.#creations.set(queue, { connection, at: performance.now(), lagMs });
  }

  /** Those of `queues` that `connection` knows of. */
  visible(queues: Queue[], connection: object): Queue[] {
    const lagMs = this.#conditions.routingLagMs;
    if (!lagMs) return queues;
    return queues.filter((queue) => {
      const creation = this.#creations.get(queue);
      if (creation === undefined || creation.connection === connection) return true;
      return performance.now() - creation.at >= Math.min(creation.lagMs, lagMs);
    });
  }
}
