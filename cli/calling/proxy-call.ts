// Streams and one-way calls go through a proxy, for its flow control and its confirms.

import type { MethodReport } from '../../runtime/admin/reports.js';
import type { Rpc } from '../../runtime/types.js';
import type { ErrorDefinition, MethodDefinition } from '../../runtime/definition.js';
import { createProxy } from '../../runtime/stubs/services.js';
import type { Codec } from '../../runtime/values/convert.js';
import { declaredFailure, type CallTarget } from './target.js';

const asItIs: Codec = { encode: (value) => value, decode: (value) => value };

class ThrownByService extends Error {
  declare readonly type: string;
  declare readonly fields: unknown;
}

function declared(type: string): ErrorDefinition {
  return { ...asItIs, name: type, class: ThrownByService, decode: (fields) => ({ type, fields }) };
}

export async function sendOneway(rpc: Rpc, target: CallTarget, args: unknown[]): Promise<void> {
  await invoke(rpc, target, args, { kind: 'oneway' });
}

export async function* readStream(
  rpc: Rpc,
  target: CallTarget,
  args: unknown[],
  signature: MethodReport | undefined,
): AsyncIterable<unknown> {
  // Without a signature, it may be one that must not run twice.
  const { atMostOnce = true, throws = [] } = signature ?? {};
  const traits = {
    kind: 'stream',
    atMostOnce,
    result: asItIs,
    throws: throws.map(declared),
  } as const;
  try {
    yield* invoke(rpc, target, args, traits) as AsyncIterable<unknown>;
  } catch (error) {
    if (!(error instanceof ThrownByService)) throw error;
    throw declaredFailure(error.type, error.message, error.fields);
  }
}

function invoke(
  rpc: Rpc,
  { service, method: name, ...options }: CallTarget,
  args: unknown[],
  traits: Partial<MethodDefinition>,
): unknown {
  const params = [{ name: 'arguments', presence: 'rest', ...asItIs } as const];
  const methods = [{ name, signature: name, params, ...traits }];
  const proxy: object = createProxy(rpc, { name: service, methods }, options);
  return Reflect.apply(Reflect.get(proxy, name) as () => unknown, undefined, args);
}
