import type { QueueSpec } from '../connection/topology.js';
import type { Endpoint } from '../endpoint.js';
import type { Delivery } from '../listener/delivery.js';
import { wasOnlyPassedOn } from '../listener/history.js';
import { aRetry } from '../listener/retries.js';
import { listenerChecks } from '../listener/settings.js';
import type { Listener, RetryOptions } from '../listener/types.js';
import type { Worker, Workplace } from '../listener/worker.js';
import type { ServiceDefinition } from '../definition.js';
import { CallRunner } from '../rpc/server/call-runner.js';
import { Dispatcher } from '../rpc/dispatcher.js';
import { serveNotification } from '../rpc/server/notifications.js';
import { eventExchange } from '../rpc/topology.js';
import type { Interceptor } from '../rpc/types.js';
import type { Request } from '../rpc/wire/request.js';
import { aBoolean, aQueueName, checkOptions, functions } from '../support/options.js';
import { aGroup, groupQueue, readEvent } from './group.js';
import type { SubscribeOptions } from './types.js';
import { UnhandledEvents } from './unhandled.js';

export function startSubscriber(
  endpoint: Endpoint,
  service: ServiceDefinition,
  handlers: object,
  options: SubscribeOptions & { retry?: RetryOptions | undefined },
  sharedInterceptors: readonly Interceptor[],
): Promise<Listener> {
  const owner = `A subscriber of ${service.name}`;
  checkOptions(owner, options, {
    ...listenerChecks,
    queue: aQueueName,
    interceptors: functions,
    group: aGroup,
    temporary: aBoolean,
    retry: aRetry,
  });
  const {
    group,
    queue: events = service.name,
    queueType = endpoint.queueType,
    retry = {},
  } = options;
  if ((group !== undefined) === (options.temporary === true)) {
    throw new TypeError(`${owner} needs either { group } or { temporary: true }.`);
  }
  const dispatcher = new Dispatcher({
    endpoint,
    service,
    implementation: Object(handlers) as object,
    interceptors: [...sharedInterceptors, ...(options.interceptors ?? [])],
    exposeErrors: false,
  });
  const handled = new Set(dispatcher.implemented());
  if (handled.size === 0) {
    const names = service.methods.map(({ name }) => name).join(', ');
    throw new TypeError(`${owner} needs an object with a handler for at least one of ${names}.`);
  }

  const exchange = eventExchange(events);
  const durable = group === undefined ? undefined : groupQueue(events, group, queueType);
  const temporary = (): QueueSpec => ({
    name: endpoint.privateQueueName('events'),
    temporary: true,
    bindings: [{ exchange, routingKey: '' }],
  });
  const createWorker = (workplace: Workplace): Worker => {
    const runner = new CallRunner(events, dispatcher, workplace);
    const member = { service, queue: durable?.name, handled };
    const unhandled = new UnhandledEvents(endpoint, member, workplace.retries);
    const skip = async (event: Request, delivery: Delivery): Promise<void> => {
      if (await unhandled.passOn(event.method, delivery)) return;
      // A retry is never skipped: it failed on an instance that did handle it.
      if (delivery.source !== 'main' && !wasOnlyPassedOn(delivery.history)) {
        return serveNotification(event, delivery, runner, workplace);
      }
      workplace.meter.counts.skipped++;
      delivery.done();
    };
    return {
      prepare: (setup) => unhandled.prepare(setup),
      receive(delivery) {
        const event = readEvent(delivery.message.content, endpoint.limits);
        if ('method' in event && !handled.has(event.method)) void skip(event, delivery);
        else serveNotification(event, delivery, runner, workplace);
      },
      abandon: () => runner.running.abandon(),
    };
  };
  return endpoint.listen({
    kind: 'subscriber',
    options,
    defaultName: durable?.name ?? exchange.name,
    queue: () => durable ?? temporary(),
    retry,
    createWorker,
  });
}
