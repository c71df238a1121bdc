import type { Limits } from '../../limits.js';
import { quote } from '../../support/logger.js';
import { convert } from '../../values/convert.js';
import type { MethodDefinition } from '../../definition.js';
import { decodeDeclared } from '../wire/declared-errors.js';
import { asCallError } from '../wire/refused-values.js';
import { readResponse, type Thrown } from '../wire/response.js';
import type { OutgoingCall } from './outgoing-call.js';

/** Returns a response's result, still encoded, or throws its declared error or an `RpcError`. */
export function resultOf(
  json: unknown,
  call: OutgoingCall,
  method: MethodDefinition,
  limits: Limits,
): unknown {
  let error: Error;
  try {
    const outcome = readResponse(json);
    if ('result' in outcome) return outcome.result;
    if ('thrown' in outcome) {
      error = declaredError(outcome.thrown, call, method, limits);
    } else {
      const { code, message, mayHaveRun } = outcome.failure;
      if (!mayHaveRun) call.copiesOut--;
      error = call.error(code, message, call.mayHaveRun);
    }
  } catch (unreadable) {
    error = asCallError(unreadable, call, 'invalid_result', true);
  }
  throw error;
}

/** Decodes a result, or one item of a stream. Throws an `RpcError`. */
export function decodeResult(
  json: unknown,
  root: string,
  call: OutgoingCall,
  { result }: MethodDefinition,
  limits: Limits,
): unknown {
  try {
    return result && convert(result.decode, json, root, limits);
  } catch (error) {
    throw asCallError(error, call, 'invalid_result', true);
  }
}

function declaredError(
  thrown: Thrown,
  call: OutgoingCall,
  method: MethodDefinition,
  limits: Limits,
): Error {
  const declared = method.throws?.find(({ name }) => name === thrown.type);
  if (declared !== undefined) return decodeDeclared(declared, thrown, limits);
  const problem =
    `the handler threw ${quote(thrown.type)} (${quote(thrown.message)}), which this caller's ` +
    'contract does not declare. Generate its stubs again from the current contract.';
  return call.error('internal', problem, true);
}
