import { registerSource, UnknownEvent } from '../batch/sources.js';
import type { BatchSource } from '../batch/types.js';
import { receivedMessage } from '../listener/message.js';
import type { ServiceDefinition } from '../definition.js';
import { decodeArguments } from '../rpc/wire/arguments.js';
import { aQueueName, checkOptions } from '../support/options.js';
import { aGroup, groupQueue, readEvent } from './group.js';
import type { SourceOptions } from './types.js';
import { UnhandledEvents } from './unhandled.js';

/** An event group's queue, for a batch job to read with the contract's types. */
export function groupSource<Message>(
  service: ServiceDefinition,
  options: SourceOptions,
): BatchSource<Message> {
  checkOptions(`A source of ${service.name}`, options, { group: aGroup, queue: aQueueName });
  aGroup(options.group, 'group');
  const { group, queue: events = service.name } = options;
  const methods = new Map(service.methods.map((method) => [method.name, method]));
  const queue = groupQueue(events, group, 'classic').name;
  return registerSource(queue, {
    queue: (type) => groupQueue(events, group, type),
    unhandled: (endpoint, retries) =>
      new UnhandledEvents(endpoint, { service, queue, handled: methods.keys() }, retries),
    decode(message, limits) {
      const event = readEvent(message.content, limits);
      if ('failure' in event) throw new TypeError(event.failure.message);
      const method = methods.get(event.method);
      if (method === undefined) return new UnknownEvent(event.method);
      const args = decodeArguments(method, event.params, event.meta === undefined, limits);
      return { ...receivedMessage(message), name: method.name, args };
    },
  });
}
