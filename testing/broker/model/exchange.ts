import { integerOf, type FieldTable } from '../wire/field-table.js';
import type { Queue } from './queue.js';
import { hasWildcard, matchesTopic, wordsOf } from './topic.js';

export const exchangeTypes: readonly string[] = ['direct', 'fanout', 'topic'];

export interface ExchangeSettings {
  readonly type: string;
  readonly durable: boolean;
  readonly autoDelete: boolean;
  readonly internal: boolean;
}

export type Destination = Queue | Exchange;

export interface ExchangeBinding {
  readonly source: Exchange;
  readonly destination: Destination;
  readonly routingKey: string;
  /** Tells it from the destination's other bindings. */
  readonly id: string;
}

export function toBinding(
  source: Exchange,
  destination: Destination,
  routingKey: string,
  given: FieldTable,
): ExchangeBinding {
  const labels = [...given]
    .map(([key, value]) => `${key}=${integerOf(value) ?? value.tag + value.bytes.toString('hex')}`)
    .sort();
  return { source, destination, routingKey, id: JSON.stringify([source.name, routingKey, labels]) };
}

export class Exchange {
  readonly name: string;
  readonly settings: ExchangeSettings;
  readonly #bindingsByKey = new Map<string, Set<ExchangeBinding>>();
  /** The words of each topic key that a lookup would not find. */
  readonly #patterns = new Map<string, readonly string[]>();

  constructor(name: string, settings: ExchangeSettings) {
    this.name = name;
    this.settings = settings;
  }

  /** Only bindings from it count, not those to it. */
  get inUse(): boolean {
    return this.#bindingsByKey.size > 0;
  }

  /** Whether it must go, asked when it has just lost a binding. */
  get abandoned(): boolean {
    return this.settings.autoDelete && !this.inUse;
  }

  bindings(): ExchangeBinding[] {
    return [...this.#bindingsByKey.values()].flatMap((bindings) => [...bindings]);
  }

  add(binding: ExchangeBinding): void {
    const key = this.#indexKey(binding.routingKey);
    this.#bindingsByKey.set(
      key,
      (this.#bindingsByKey.get(key) ?? new Set<ExchangeBinding>()).add(binding),
    );
    const words = wordsOf(key);
    if (this.settings.type === 'topic' && hasWildcard(words)) this.#patterns.set(key, words);
  }

  remove(binding: ExchangeBinding): void {
    const key = this.#indexKey(binding.routingKey);
    const bindings = this.#bindingsByKey.get(key);
    bindings?.delete(binding);
    if (bindings?.size !== 0) return;
    this.#bindingsByKey.delete(key);
    this.#patterns.delete(key);
  }

  /** Adds the queues and exchanges that `routingKey` leads to in one step. */
  route(routingKey: string, reached: Set<Destination>): void {
    this.#collect(this.#indexKey(routingKey), reached);
    if (this.#patterns.size === 0) return;
    const words = wordsOf(routingKey);
    for (const [key, pattern] of this.#patterns) {
      if (matchesTopic(pattern, words)) this.#collect(key, reached);
    }
  }

  #indexKey(routingKey: string): string {
    return this.settings.type === 'fanout' ? '' : routingKey;
  }

  #collect(key: string, reached: Set<Destination>): void {
    for (const { destination } of this.#bindingsByKey.get(key) ?? []) reached.add(destination);
  }
}
