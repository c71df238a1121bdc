// Apart from the proxy itself, so that users' types reach no internals and need no Node types.

import { copyProxy } from './client/proxy.js';
import type { CallOptions } from './types.js';

/**
 * A copy of a proxy whose calls take these options. Headers and signals add to the proxy's own,
 * and the other options replace them.
 */
export function withOptions<Proxy extends object>(proxy: Proxy, options: CallOptions): Proxy {
  return copyProxy(proxy, options) as Proxy;
}
