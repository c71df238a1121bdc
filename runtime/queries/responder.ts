import type { Endpoint } from '../endpoint.js';
import { listenerChecks } from '../execution/options.js';
import type { Listener } from '../listener/types.js';
import { canReplyTo } from '../rpc/wire/reply-address.js';
import { checkOptions, integerBetween } from '../support/options.js';
import { QueryTask, type Supply } from './query-task.js';
import type { RespondOptions } from './types.js';
import { queryExchange } from './wire.js';

export const aBatchSize = integerBetween(1, 1_000_000);

/** Every responder answers every query, from a queue of its own. */
export function startResponder(
  endpoint: Endpoint,
  defaultName: string,
  supplies: ReadonlyMap<string, Supply>,
  options: RespondOptions,
): Promise<Listener> {
  const { name, concurrency, paused, autoPause } = listenerChecks;
  const { interceptors, handlerTimeoutMs, abandonAfterMs } = listenerChecks;
  checkOptions('A responder', options, {
    name,
    concurrency,
    paused,
    autoPause,
    interceptors,
    handlerTimeoutMs,
    abandonAfterMs,
    batchSize: aBatchSize,
  });
  const target = { endpoint, service: defaultName, maxElements: options.batchSize ?? Infinity };
  const bindings = [...supplies.keys()].map((routingKey) => ({
    exchange: queryExchange(endpoint.namespace),
    routingKey,
  }));
  return endpoint.listen({
    kind: 'responder',
    options: {
      ...options,
      // A query need not say how long it waits, and a supplier need not end.
      handlerTimeoutMs: options.handlerTimeoutMs ?? 30_000,
      abandonAfterMs: options.abandonAfterMs ?? 0,
    },
    defaultName,
    queue: () => ({ name: endpoint.privateQueueName('responder'), temporary: true, bindings }),
    createWorker: (executor) => ({
      receive(delivery) {
        // A term with * or # in it also binds as a pattern, but stands only for itself.
        const supply = supplies.get(delivery.message.fields.routingKey);
        if (supply !== undefined && canReplyTo(delivery.message.properties))
          return executor.run(new QueryTask(target, supply, delivery));
        executor.counts.skipped++;
        delivery.done();
      },
    }),
  });
}
