import type { Namespace } from '../connection/namespace.js';
import { workQueue, type QueueSpec } from '../connection/topology.js';
import type { QueueType } from '../connection/types.js';
import type { Limits } from '../limits.js';
import { aName, type Check } from '../support/options.js';
import { eventExchange } from '../rpc/topology.js';
import { readRequests, type ParsedRequest } from '../rpc/wire/request.js';
import { invalidRequest } from '../rpc/wire/response.js';

/** AMQP's 255, less the longest suffix of a side queue. */
const maxQueueBytes = 247;

export const aGroup: Check = (group, name) => {
  aName(group, name);
  if (/\.(dead|retry|suspect)$/.test(group as string)) {
    throw new TypeError(
      'A group must not end in .dead, .retry or .suspect, which name its side queues.',
    );
  }
};

/** Its queue's name within the namespace. */
export function groupName(events: string, group: string): string {
  const name = `${events}.${group}`;
  if (Buffer.byteLength(name) > maxQueueBytes) {
    throw new TypeError(
      `The queue name ${name} is over ${maxQueueBytes} bytes. Shorten the group.`,
    );
  }
  return name;
}

export function groupQueue(
  namespace: Namespace,
  events: string,
  group: string,
  type: QueueType,
): QueueSpec {
  const binding = { exchange: eventExchange(namespace, events), routingKey: '' };
  return workQueue({ name: namespace.of(groupName(events, group)), bindings: [binding] }, type);
}

export function readEvent(body: Buffer, limits: Limits): ParsedRequest {
  const event = readRequests(body, limits);
  if (!Array.isArray(event)) return event;
  return {
    idJson: 'null',
    problem: invalidRequest('an event must be one notification, not a batch'),
  };
}
