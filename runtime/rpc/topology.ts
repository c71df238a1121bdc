import type { ExchangeSpec, QueueSpec } from '../connection/topology.js';

export const requestExchange: ExchangeSpec = { name: 'rpc', type: 'direct' };
export const controlExchange: ExchangeSpec = { name: 'rpc.control', type: 'direct' };

export function serviceQueue(name: string): QueueSpec {
  return { name, bindings: [{ exchange: requestExchange, routingKey: name }] };
}

/** Gives one exporter its own copy of what callers tell every node of a service. */
export function controlQueue(name: string, service: string): QueueSpec {
  return { name, temporary: true, bindings: [{ exchange: controlExchange, routingKey: service }] };
}

/** Outlives a reconnect, and goes five minutes after a process that never closed. */
export function replyQueue(name: string): QueueSpec {
  return {
    name,
    arguments: { 'x-expires': 300_000 },
    bindings: [{ exchange: controlExchange, routingKey: name }],
  };
}
