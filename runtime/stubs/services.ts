import type { Rpc } from '../connect.js';
import type { Listener } from '../listener/types.js';
import { callsOf } from '../rpc/bindings.js';
import { buildProxy } from '../rpc/client/proxy.js';
import type { ServiceDefinition } from '../definition.js';
import { startExporter } from '../rpc/server/exporter.js';
import type { ExportOptions, ProxyOptions, Remote } from '../rpc/types.js';

export function createProxy<Contract>(
  rpc: Rpc,
  service: ServiceDefinition,
  options: ProxyOptions = {},
): Remote<Contract> {
  const { caller, shared } = callsOf(rpc);
  return buildProxy(caller, service, options, shared) as Remote<Contract>;
}

export async function exportService(
  rpc: Rpc,
  service: ServiceDefinition,
  implementation: object,
  options: ExportOptions = {},
): Promise<Listener> {
  const { endpoint, shared } = callsOf(rpc);
  return startExporter(endpoint, service, implementation, options, shared.interceptors);
}
