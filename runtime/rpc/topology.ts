// A namespace goes before the names of queues and exchanges. Routing keys have no need of it.

import type { Namespace } from '../connection/namespace.js';
import { workQueue, type ExchangeSpec, type QueueSpec } from '../connection/topology.js';
import type { QueueType } from '../connection/types.js';

/** Reaches every caller through the control exchange. No service can have this name. */
export const callersKey = 'rpc.callers';

export function requestExchange(namespace: Namespace): ExchangeSpec {
  return { name: namespace.of('rpc'), type: 'direct' };
}

export function controlExchange(namespace: Namespace): ExchangeSpec {
  return { name: namespace.of('rpc.control'), type: 'direct' };
}

export function eventExchange(namespace: Namespace, events: string): ExchangeSpec {
  const backup = namespace.of(`rpc.groups.${events}`);
  return {
    name: namespace.of(`events.${events}`),
    type: 'fanout',
    backup: { name: backup, type: 'fanout', internal: true },
  };
}

export function exchangeOf(
  namespace: Namespace,
  { kind, service }: { kind: string | undefined; service: string },
): ExchangeSpec {
  return kind === 'event' ? eventExchange(namespace, service) : requestExchange(namespace);
}

export function serviceQueue(namespace: Namespace, service: string, type: QueueType): QueueSpec {
  const binding = { exchange: requestExchange(namespace), routingKey: service };
  return workQueue({ name: namespace.of(service), bindings: [binding] }, type);
}

/** Takes what is told to every node of a service or a group, and what is told to this one. */
export function controlQueue(namespace: Namespace, name: string, service: string): QueueSpec {
  return { name, temporary: true, bindings: onControlExchange(namespace, service, name) };
}

/** The control queue of a node that takes uploads, whose items come through the exchange for requests. */
export function uploadQueue(namespace: Namespace, name: string, service: string): QueueSpec {
  const spec = controlQueue(namespace, name, service);
  const items = { exchange: requestExchange(namespace), routingKey: name };
  return { ...spec, bindings: [items, ...spec.bindings] };
}

/** Outlives a reconnect, and goes five minutes after a process that never closed. */
export function replyQueue(namespace: Namespace, name: string): QueueSpec {
  return {
    name,
    private: true,
    arguments: { 'x-expires': 300_000 },
    bindings: onControlExchange(namespace, callersKey, name),
  };
}

function onControlExchange(namespace: Namespace, ...routingKeys: string[]): QueueSpec['bindings'] {
  return routingKeys.map((routingKey) => ({ exchange: controlExchange(namespace), routingKey }));
}
