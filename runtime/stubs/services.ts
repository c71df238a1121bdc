import { otherOwnerOf, portable } from '../owner.js';
import type { Rpc } from '../types.js';
import type { Listener } from '../listener/types.js';
import { endpointOf } from '../endpoint.js';
import { buildProxy } from '../rpc/client/proxy.js';
import type { ServiceDefinition } from '../definition.js';
import { startExporter } from '../rpc/server/exporter.js';
import type { ExportOptions, ProxyOptions, Remote } from '../rpc/types.js';

export function createProxy<Contract>(
  rpc: Rpc,
  service: ServiceDefinition,
  options: ProxyOptions = {},
): Remote<Contract> {
  const owner = otherOwnerOf(rpc);
  if (owner) return owner.createProxy(rpc, portable(service), options) as Remote<Contract>;
  return buildProxy(endpointOf(rpc), service, options) as Remote<Contract>;
}

export async function exportService(
  rpc: Rpc,
  service: ServiceDefinition,
  implementation: object,
  options: ExportOptions = {},
): Promise<Listener> {
  const owner = otherOwnerOf(rpc);
  if (owner) return owner.exportService(rpc, portable(service), implementation, options);
  const endpoint = endpointOf(rpc);
  return startExporter(endpoint, service, implementation, options);
}
