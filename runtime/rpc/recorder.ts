// What an inbox records of a JSON-RPC request, and of its outcome.

import type { MethodDefinition } from '../definition.js';
import type { Ending } from '../execution/task.js';
import { isCallId, type Delivery } from '../listener/delivery.js';
import type { Limits } from '../limits.js';
import { isRecord } from '../support/options.js';
import { convert } from '../values/convert.js';
import { declarationOf, decodeDeclared, encodeDeclared } from './wire/declared-errors.js';
import { checkSize, stringify, WireError } from './wire/json.js';
import type { Request } from './wire/request.js';
import type { Thrown } from './wire/response.js';

/** A shorter correlation id may be a counter, which starts again with each process. */
const shortestRandomId = 16;
/** What a response has around its result, with the longest id. */
const envelopeBytes = 400;

/**
 * A message must never be taken for a repeat of another, so only ids that are unique count. A plain
 * client's call that has none gets one made up.
 */
export function idempotencyKeyOf(
  request: Request,
  delivery: Delivery,
  index: number | undefined,
): string {
  const { id, meta } = request;
  if (meta?.idempotencyKey !== undefined) return meta.idempotencyKey;
  if (meta && typeof id === 'string' && isCallId(id)) return id;
  const key = goesByCorrelationId(request, delivery)
    ? delivery.message.properties.correlationId
    : delivery.id;
  return index === undefined ? `${key}` : `${key}#${index}`;
}

/** Some clients put a trace's id there, so the request's own id and its arguments have to count too. */
export function goesByCorrelationId({ id, meta }: Request, { message }: Delivery): boolean {
  const { messageId, correlationId = '' } = message.properties;
  const hasOwnKey = meta && (meta.idempotencyKey !== undefined || isCallId(String(id)));
  return !hasOwnKey && !messageId && correlationId.length >= shortestRandomId;
}

/** The same for equal arguments, in whatever order their objects were filled. */
export function canonicalJson(params: unknown): string {
  return JSON.stringify(params, (_name, value: unknown) =>
    isRecord(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );
}

/** Throws if it could not be sent. These texts are stored, so every later release must read them. */
export function outcomeText(
  method: MethodDefinition,
  ending: Ending,
  limits: Limits,
): string | undefined {
  const declared = 'thrown' in ending && declarationOf(method, ending.thrown);
  let json: object;
  if (declared) json = { thrown: encodeDeclared(declared, ending.thrown as Error, limits) };
  else if (method.result === undefined || 'thrown' in ending) return undefined;
  else json = { result: convert(method.result.encode, ending.result, 'result', limits) ?? null };
  const text = stringify(json, 'the reply', limits);
  checkSize(Buffer.byteLength(text) + envelopeBytes, 'the reply', limits);
  return text;
}

/** Throws if the contract has changed too much since. */
export function readOutcome(
  method: MethodDefinition,
  text: string | undefined,
  limits: Limits,
): Ending {
  const { result = null, thrown } = JSON.parse(text ?? '{}') as {
    result?: unknown;
    thrown?: Thrown;
  };
  if (thrown === undefined)
    return { result: method.result && convert(method.result.decode, result, 'result', limits) };
  const declared = method.throws?.find(({ name }) => name === thrown.type);
  if (declared !== undefined) return { thrown: decodeDeclared(declared, thrown, limits) };
  throw new WireError('malformed', `it is a ${thrown.type}, which the method no longer declares`);
}
