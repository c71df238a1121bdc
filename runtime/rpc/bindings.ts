// Joins generated stubs to the endpoint behind an `Rpc`, which keeps that out of users' reach.

import type { Endpoint } from '../endpoint.js';
import { Caller } from './client/caller.js';
import type { SharedOptions } from './client/proxy.js';

interface Calls {
  readonly endpoint: Endpoint;
  readonly caller: Caller;
  readonly shared: SharedOptions;
}

const callsByRpc = new WeakMap<object, Calls>();

export function attachCalls(rpc: object, endpoint: Endpoint, shared: SharedOptions): void {
  callsByRpc.set(rpc, { endpoint, caller: new Caller(endpoint), shared });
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
