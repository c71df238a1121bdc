import { endpointOf, type Endpoint } from '../endpoint.js';
import type { StoreHost } from '../store.js';
import { settlesBy } from '../support/waiting.js';
import type { Rpc } from '../types.js';
import { OutboxRelay } from './relay.js';

const closers = new WeakMap<Endpoint, (() => Promise<void>)[]>();

/** Ahead of the endpoint itself, for a host whose users end their pools before it closes. */
export async function closeStores(endpoint: Endpoint): Promise<void> {
  await Promise.all((closers.get(endpoint) ?? []).map((close) => close()));
}

export function hostStore(rpc: Rpc): StoreHost {
  const endpoint = endpointOf(rpc);
  return {
    namespace: endpoint.namespace.prefix,
    logger: endpoint.logger,
    startRelay: (reader, options, onClose) =>
      endpoint.adopt(
        { kind: 'relay', options, defaultName: reader.name },
        (name, closeTimeoutMs, onClosed) => {
          const settings = { name, closeTimeoutMs, onClosed, endpoint, reader, options };
          const relay = new OutboxRelay(settings);
          endpoint.addPart({
            async closeBy(deadlines) {
              await relay.closeBy(deadlines);
              await settlesBy(deadlines.end, onClose());
            },
          });
          const close = (): Promise<void> => relay.close().then(onClose);
          closers.set(endpoint, [...(closers.get(endpoint) ?? []), close]);
          return relay;
        },
      ),
  };
}
