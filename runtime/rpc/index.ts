// What users import of this folder. Its types reach no internals, and so need no Node types.

import { copyProxy } from './client/proxy.js';
import { servedCall } from '../execution/incoming-call.js';
import type { Call, CallOptions } from './types.js';

/** The call that the running handler serves. Undefined outside one, and once it has settled. */
export function currentCall(): Call | undefined {
  return servedCall();
}

/**
 * A copy of a proxy whose calls take these options. Headers and signals add to the proxy's own,
 * and the other options replace them.
 */
export function withOptions<Proxy extends object>(proxy: Proxy, options: CallOptions): Proxy {
  return copyProxy(proxy, options) as Proxy;
}
