import { workQueue, type ExchangeSpec, type QueueSpec } from '../connection/topology.js';
import type { QueueType } from '../connection/types.js';

export const requestExchange: ExchangeSpec = { name: 'rpc', type: 'direct' };
export const controlExchange: ExchangeSpec = { name: 'rpc.control', type: 'direct' };
/** Reaches every caller through the control exchange. No service can have this name. */
export const callersKey = 'rpc.callers';

export function eventExchange(events: string): ExchangeSpec {
  const backup: ExchangeSpec = { name: `rpc.groups.${events}`, type: 'fanout', internal: true };
  return { name: `events.${events}`, type: 'fanout', backup };
}

export function exchangeOf({ kind, service }: { kind: string; service: string }): ExchangeSpec {
  return kind === 'event' ? eventExchange(service) : requestExchange;
}

export function serviceQueue(name: string, type: QueueType): QueueSpec {
  return workQueue(name, type, [{ exchange: requestExchange, routingKey: name }]);
}

/** Takes what is told to every node of a service or a group, and what is told to this one. */
export function controlQueue(name: string, service: string): QueueSpec {
  return { name, temporary: true, bindings: onControlExchange(service, name) };
}

/** Outlives a reconnect, and goes five minutes after a process that never closed. */
export function replyQueue(name: string): QueueSpec {
  return {
    name,
    private: true,
    arguments: { 'x-expires': 300_000 },
    bindings: onControlExchange(callersKey, name),
  };
}

function onControlExchange(...routingKeys: string[]): QueueSpec['bindings'] {
  return routingKeys.map((routingKey) => ({ exchange: controlExchange, routingKey }));
}
