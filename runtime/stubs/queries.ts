import type { Rpc } from '../connect.js';
import type { Listener } from '../listener/types.js';
import { buildQuery } from '../queries/query.js';
import { startResponder } from '../queries/responder.js';
import type { Supply } from '../queries/responses.js';
import type { Queries, RespondOptions } from '../queries/types.js';
import { readParams } from '../queries/wire.js';
import { callsOf } from '../rpc/bindings.js';
import type { ServiceDefinition } from '../definition.js';
import { handlerOf } from '../rpc/dispatcher.js';
import { decodeArguments } from '../rpc/wire/arguments.js';
import { convert } from '../values/convert.js';

export function createQueries<Contract>(rpc: Rpc, service: ServiceDefinition): Queries<Contract> {
  const { endpoint } = callsOf(rpc);
  const queries = service.methods.map((method) => [
    method.name,
    (...args: unknown[]) =>
      buildQuery({ endpoint, term: method.term ?? method.name, method, args }),
  ]);
  return Object.fromEntries(queries) as Queries<Contract>;
}

export async function respond(
  rpc: Rpc,
  service: ServiceDefinition,
  responders: object,
  options: RespondOptions = {},
): Promise<Listener> {
  const supplies = new Map<string, Supply>();
  for (const method of service.methods) {
    const { name, term = name, result } = method;
    if (result === undefined || handlerOf(Object(responders) as object, name) === undefined)
      continue;
    supplies.set(term, {
      elements: (body, limits) =>
        handlerOf(responders, name)?.apply(
          responders,
          decodeArguments(method, readParams(body, limits), false, limits),
        ),
      encode: (element, root, limits) => convert(result.encode, element, root, limits),
    });
  }
  if (supplies.size === 0) {
    const names = service.methods.map(({ name }) => name).join(', ');
    throw new TypeError(
      `A responder of ${service.name} needs an object with at least one of ${names}.`,
    );
  }
  return startResponder(callsOf(rpc).endpoint, service.name, supplies, options);
}
