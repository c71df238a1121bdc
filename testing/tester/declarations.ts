import type { OnDemandConnection } from './link.js';
import { exists } from './operations.js';

/** Declares what is missing, and remembers it, so that nothing that existed before is removed. */
export class Declarations {
  readonly #link: OnDemandConnection;
  readonly #createdQueues: string[] = [];
  readonly #createdExchanges: string[] = [];

  constructor(link: OnDemandConnection) {
    this.#link = link;
  }

  async queue(name: string, given: Readonly<Record<string, unknown>> = {}): Promise<void> {
    if (await exists(this.#link.withChannel((channel) => channel.checkQueue(name)))) return;
    const options = { arguments: { 'x-queue-type': 'classic', ...given } };
    await this.#link.withChannel((channel) => channel.declareQueue(name, options));
    this.#createdQueues.push(name);
  }

  async exchange(name: string, type: string): Promise<void> {
    if (await exists(this.#link.withChannel((channel) => channel.checkExchange(name)))) return;
    await this.#link.withChannel((channel) => channel.declareExchange(name, type));
    this.#createdExchanges.push(name);
  }

  removeCreated(): Promise<void> {
    return this.#link.holding(async () => {
      for (const name of this.#createdQueues.splice(0)) {
        await this.#link.withChannel((channel) => channel.deleteQueue(name));
      }
      for (const name of this.#createdExchanges.splice(0)) {
        await this.#link.withChannel((channel) => channel.deleteExchange(name));
      }
    });
  }
}
