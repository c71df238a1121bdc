import { integerOf, type Table } from '../wire/field-table.js';
import type { Exchange } from './exchange.js';
import type { Queue } from './queue.js';

export type Destination = Queue | Exchange;

export interface Binding {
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
  given: Table,
): Binding {
  const labels = [...given]
    .map(([key, value]) => `${key}=${integerOf(value) ?? value.tag + value.bytes.toString('hex')}`)
    .sort();
  return { source, destination, routingKey, id: JSON.stringify([source.name, routingKey, labels]) };
}
