// Joins generated stubs to the endpoint behind an `Rpc`, which keeps that out of users' reach.

import type { Endpoint } from '../endpoint.js';
import { Caller } from './client/caller.js';
import type { Interceptor } from './types.js';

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

export function callsOf(rpc: object): Calls {
  const calls = callsByRpc.get(rpc);
  if (calls !== undefined) return calls;
  throw new TypeError(
    rpc instanceof Promise
      ? 'The first argument is a promise. Await connect() first.'
      : 'The first argument must be what connect() resolved with, from the same installed copy of amqp-remoting as the stubs import.',
  );
}
