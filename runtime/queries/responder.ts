import { once } from 'node:events';
import type { Message } from '../connection/channel.js';
import type { Endpoint } from '../endpoint.js';
import type { Delivery } from '../listener/delivery.js';
import { listenerChecks } from '../listener/settings.js';
import type { Listener } from '../listener/types.js';
import type { Worker, Workplace } from '../listener/worker.js';
import { messageCall } from '../execution/message-call.js';
import { canReplyTo } from '../rpc/wire/reply-address.js';
import { RunningCalls } from '../rpc/server/running-calls.js';
import { describeThrown, quote } from '../support/logger.js';
import { checkOptions, integerBetween } from '../support/options.js';
import { sendResponses, type Supply } from './responses.js';
import type { RespondOptions } from './types.js';
import { queryExchange } from './wire.js';

/** A query need not say how long it waits, and a supplier need not end. */
const longestWaitMs = 30_000;

/** At least this many queries are remembered, to know one that a lost channel brings again. */
const minRemembered = 5000;

export const aBatchSize = integerBetween(1, 1_000_000);

/** Every responder answers every query, from a queue of its own. */
export function startResponder(
  endpoint: Endpoint,
  defaultName: string,
  supplies: ReadonlyMap<string, Supply>,
  options: RespondOptions,
): Promise<Listener> {
  const { name, concurrency, paused, autoPause } = listenerChecks;
  checkOptions('A responder', options, {
    name,
    concurrency,
    paused,
    autoPause,
    batchSize: aBatchSize,
  });
  const bindings = [...supplies.keys()].map((routingKey) => ({
    exchange: queryExchange,
    routingKey,
  }));
  return endpoint.listen({
    kind: 'responder',
    options,
    defaultName,
    queue: () => ({ name: endpoint.privateQueueName('responder'), temporary: true, bindings }),
    createWorker: (workplace) => createWorker(endpoint, defaultName, supplies, options, workplace),
  });
}

function createWorker(
  endpoint: Endpoint,
  service: string,
  supplies: ReadonlyMap<string, Supply>,
  { batchSize = Infinity }: RespondOptions,
  { slots, meter, breaker }: Workplace,
): Worker {
  const running = new RunningCalls();
  let [recent, older] = [new Set<string>(), new Set<string>()];

  /** Responses do not depend on the query's channel, and a second set would count twice. */
  function wasTaken({ fields, properties: { replyTo, correlationId } }: Message): boolean {
    const key = `${replyTo} ${correlationId} ${fields.routingKey}`;
    if (fields.redelivered && (recent.has(key) || older.has(key))) return true;
    if (recent.size >= minRemembered) [recent, older] = [new Set(), recent];
    recent.add(key);
    return false;
  }

  async function respond({ message, receivedAt }: Delivery, supply: Supply): Promise<void> {
    const { expiration } = message.properties;
    const call = messageCall(service, message, receivedAt + Number(expiration ?? longestWaitMs));
    running.add(call);
    try {
      // A supplier that is stuck gives up its slot when nobody waits for it any more.
      const givenUp = once(call.signal, 'abort');
      await Promise.race([
        call.within(() => sendResponses({ endpoint, call, message, supply, batchSize })),
        givenUp,
      ]);
      meter.succeeded(receivedAt, performance.now());
      breaker.succeeded();
    } catch (error) {
      meter.failed(receivedAt, performance.now(), error);
      breaker.failed(error);
      // The format has no way to tell the asker.
      const text = `The responder to ${quote(call.method)} failed: ${describeThrown(error)}`;
      endpoint.logger.error({ err: error, term: call.method }, text);
    }
    call.settle();
    running.delete(call);
  }

  return {
    receive(delivery) {
      // A term with * or # in it also binds as a pattern, but stands only for itself.
      const supply = supplies.get(delivery.message.fields.routingKey);
      if (supply === undefined || !canReplyTo(delivery.message.properties)) {
        meter.counts.skipped++;
        return delivery.done();
      }
      if (wasTaken(delivery.message)) return delivery.done();
      slots.run(() => {
        void respond(delivery, supply).then(() => {
          delivery.done();
          slots.release();
        });
      });
    },
    abandon: () => running.abandon(),
  };
}
