import type { QueueSpec } from '../connection/topology.js';
import type { Endpoint } from '../endpoint.js';
import type { ServiceDefinition } from '../definition.js';
import type { Executor } from '../execution/executor.js';
import { listenerChecks } from '../execution/options.js';
import type { InboxOption } from '../execution/types.js';
import type { Delivery } from '../listener/delivery.js';
import { wasOnlyPassedOn } from '../listener/history.js';
import { aRetry } from '../listener/retries.js';
import type { Listener, RetryOptions } from '../listener/types.js';
import type { Worker, WorkerContext } from '../listener/worker.js';
import { Dispatcher } from '../rpc/dispatcher.js';
import { warnOfIgnoredGuards } from '../rpc/ignored-guards.js';
import { NotificationTask } from '../rpc/request-task.js';
import { eventExchange } from '../rpc/topology.js';
import type { ParsedRequest, Request } from '../rpc/wire/request.js';
import { aStore } from '../store.js';
import { aBoolean, aFunction, aQueueName, checkOptions } from '../support/options.js';
import { aGroup, groupName, groupQueue, readEvent } from './group.js';
import { eventOrdering } from './order-by.js';
import type { SubscribeOptions } from './types.js';
import { UnhandledEvents } from './unhandled.js';

export function startSubscriber(
  endpoint: Endpoint,
  service: ServiceDefinition,
  handlers: object,
  options: SubscribeOptions & InboxOption & { retry?: RetryOptions | undefined },
): Promise<Listener> {
  const owner = `A subscriber of ${service.name}`;
  checkOptions(owner, options, {
    ...listenerChecks,
    queue: aQueueName,
    group: aGroup,
    temporary: aBoolean,
    retry: aRetry,
    inbox: aStore,
    orderBy: aFunction,
  });
  const {
    group,
    queue: events = service.name,
    queueType = endpoint.queueType,
    retry = {},
    orderBy,
  } = options;
  if ((group !== undefined) === (options.temporary === true)) {
    throw new TypeError(`${owner} needs either { group } or { temporary: true }.`);
  }
  if (group === undefined && options.inbox !== undefined) {
    throw new TypeError(
      `${owner} needs a group to have an inbox: a temporary queue keeps nothing.`,
    );
  }
  const isOrdered = orderBy !== undefined;
  if (isOrdered && group === undefined) {
    throw new TypeError(`${owner} needs a group for orderBy, and cannot be temporary.`);
  }
  const dispatcher = new Dispatcher(service, handlers);
  const handled = new Set(dispatcher.implemented().map(({ name }) => name));
  if (handled.size === 0) {
    const names = service.methods.map(({ name }) => name).join(', ');
    throw new TypeError(`${owner} needs an object with a handler for at least one of ${names}.`);
  }
  warnOfIgnoredGuards(endpoint.logger, service.name, dispatcher);

  const { namespace } = endpoint;
  const exchange = eventExchange(namespace, events);
  const queue = group === undefined ? undefined : groupName(events, group);
  const durable = group === undefined ? undefined : groupQueue(namespace, events, group, queueType);
  const temporary = (): QueueSpec => ({
    name: endpoint.privateQueueName('events'),
    temporary: true,
    bindings: [{ exchange, routingKey: '' }],
  });
  const createWorker = (executor: Executor, { retries }: WorkerContext): Worker => {
    const target = { endpoint, service: events, dispatcher };
    const taskFor = (event: ParsedRequest, delivery: Delivery): NotificationTask =>
      new NotificationTask(target, event, delivery, retries);
    const run = (event: ParsedRequest, delivery: Delivery): void =>
      executor.run(taskFor(event, delivery));
    const member = { service, queue, handled, isOrdered };
    const unhandled = new UnhandledEvents(endpoint, member, retries);
    const skip = async (event: Request, delivery: Delivery): Promise<void> => {
      if (await unhandled.passOn(event.method, delivery)) return;
      // A retry is never skipped: it failed on an instance that did handle it.
      if (delivery.role !== 'main' && !wasOnlyPassedOn(delivery.history)) {
        return run(event, delivery);
      }
      executor.counts.skipped++;
      delivery.done();
    };
    return {
      ordering:
        orderBy && eventOrdering({ executor, orderBy, target, handled, unhandled, taskFor }),
      prepare: (setup) => unhandled.prepare(setup),
      receive(delivery) {
        const event = readEvent(delivery.message.content, endpoint.limits);
        if ('method' in event && !handled.has(event.method)) void skip(event, delivery);
        else run(event, delivery);
      },
    };
  };
  return endpoint.listen({
    kind: 'subscriber',
    hasContract: true,
    options,
    defaultName: queue ?? `events.${events}`,
    queue: () => durable ?? temporary(),
    retry,
    isOrdered,
    createWorker,
  });
}
