import { endpointOf } from '../endpoint.js';
import type { CloseDeadlines } from '../listener/closing.js';
import type { StoreHost } from '../store.js';
import { settlesBy } from '../support/waiting.js';
import type { Rpc } from '../types.js';
import { OutboxRelay } from './relay.js';

export function hostStore(rpc: Rpc): StoreHost {
  const endpoint = endpointOf(rpc);
  return {
    namespace: endpoint.namespace.prefix,
    logger: endpoint.logger,
    async attach({ reader, drain, stop }, options) {
      let relay: OutboxRelay;
      const store = {
        async closeBy(deadlines: CloseDeadlines): Promise<void> {
          await settlesBy(deadlines.drain, drain());
          await relay.closeBy(deadlines);
          await settlesBy(deadlines.end, stop());
        },
      };
      const request = { kind: 'relay', options, defaultName: reader.name } as const;
      return {
        relay: await endpoint.adopt(request, (name, closeTimeoutMs, onClosed) => {
          relay = new OutboxRelay({ name, closeTimeoutMs, onClosed, endpoint, reader, options });
          endpoint.addStore(store);
          return relay;
        }),
        close: () => endpoint.closeStores([store]),
      };
    },
  };
}
