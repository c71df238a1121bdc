// Joins generated stubs to the endpoint behind an `Rpc`, which keeps that out of users' reach.

import type { Endpoint } from '../endpoint.js';
import type { Listener } from '../listener/types.js';
import { Caller } from './client/caller.js';
import { buildProxy } from './client/proxy.js';
import type { ServiceDefinition } from './definition.js';
import { startExporter } from './server/exporter.js';
import type { ExportOptions, Interceptor, ProxyOptions, Remote } from './types.js';

interface Calls {
  readonly endpoint: Endpoint;
  readonly caller: Caller;
  readonly interceptors: readonly Interceptor[];
}

const callsByRpc = new WeakMap<object, Calls>();

export function attachCalls(
  rpc: object,
  endpoint: Endpoint,
  interceptors: readonly Interceptor[],
): void {
  callsByRpc.set(rpc, { endpoint, caller: new Caller(endpoint), interceptors: [...interceptors] });
}

export function createProxy<Contract>(
  rpc: object,
  service: ServiceDefinition,
  options: ProxyOptions = {},
): Remote<Contract> {
  const { caller, interceptors } = callsOf(rpc);
  return buildProxy(caller, service, options, interceptors) as Remote<Contract>;
}

export async function exportService(
  rpc: object,
  service: ServiceDefinition,
  implementation: object,
  options: ExportOptions = {},
): Promise<Listener> {
  const { endpoint, interceptors } = callsOf(rpc);
  return startExporter(endpoint, service, implementation, options, interceptors);
}

function callsOf(rpc: object): Calls {
  const calls = callsByRpc.get(rpc);
  if (calls !== undefined) return calls;
  throw new TypeError(
    rpc instanceof Promise
      ? 'The first argument is a promise. Await connect() first.'
      : 'The first argument must be what connect() resolved with, from the same installed copy of amqp-remoting as the stubs import.',
  );
}
