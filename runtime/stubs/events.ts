import type { BatchSource } from '../batch/types.js';
import { offerSource, otherOwnerOf, portable } from '../owner.js';
import type { Rpc } from '../types.js';
import { groupSource } from '../events/source.js';
import { startSubscriber } from '../events/subscriber.js';
import type { EventMessage, SourceOptions, SubscribeOptions } from '../events/types.js';
import type { Listener } from '../listener/types.js';
import { endpointOf } from '../endpoint.js';
import type { ServiceDefinition } from '../definition.js';

export async function subscribe(
  rpc: Rpc,
  service: ServiceDefinition,
  handlers: object,
  options: SubscribeOptions,
): Promise<Listener> {
  const owner = otherOwnerOf(rpc);
  if (owner) return owner.subscribe(rpc, portable(service), handlers, options);
  const endpoint = endpointOf(rpc);
  return startSubscriber(endpoint, service, handlers, options ?? {});
}

export function createSource<Events>(
  service: ServiceDefinition,
  options: SourceOptions,
): BatchSource<EventMessage<Events>> {
  const source = groupSource<EventMessage<Events>>(service, options);
  offerSource(source, service, { ...options });
  return source;
}
