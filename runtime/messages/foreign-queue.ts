import type { Namespace } from '../connection/namespace.js';
import { workQueue, type QueueSpec } from '../connection/topology.js';
import type { QueueType } from '../connection/types.js';
import { aName, checkOptions, expecting, type Check } from '../support/options.js';
import type { Binding, ListenOptions } from './types.js';

const isKey = (key: unknown): boolean => typeof key === 'string' && Buffer.byteLength(key) <= 255;

export const bindings: Check = (bind) => {
  for (const binding of [bind].flat() as Binding[]) {
    checkOptions('bind', binding, {
      exchange: aName,
      type: expecting('"direct", "fanout" or "topic"', (type) =>
        /^(direct|fanout|topic)$/.test(String(type)),
      ),
      routingKey: expecting('text of up to 255 bytes, or an array of such', (key) =>
        [key].flat().every(isKey),
      ),
    });
    aName(binding.exchange, 'exchange');
  }
};

/** A queue that other applications feed, and may have declared in their own way. Only its side queues are in the namespace. */
export function foreignQueue(
  namespace: Namespace,
  { queue, bind = [] }: Pick<ListenOptions, 'queue' | 'bind'>,
  type: QueueType,
): QueueSpec {
  const routes = [bind].flat().flatMap(({ exchange: name, type = 'direct', routingKey }) => {
    const exchange = { name, type, asItStands: true };
    const keys = [routingKey ?? (type === 'topic' ? '#' : queue)].flat();
    return keys.map((key) => ({ exchange, routingKey: key }));
  });
  const stem = namespace.including(queue);
  return { ...workQueue({ name: queue, stem, bindings: routes }, type), existing: 'respect' };
}
