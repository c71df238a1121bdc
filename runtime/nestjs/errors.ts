// Nest's exceptions as the codes that a handler may send.

import { HttpException } from '@nestjs/common';
import { isError } from '../support/is-error.js';
import { isRecord } from '../support/options.js';
import { isDeliberate, RpcError, rpcErrorCodes, type RpcErrorCode } from '../support/rpc-error.js';

/** Any other status from 400 to 499 is `invalid_argument`, and the rest are `internal`. */
const codeByStatus: Partial<Record<number, RpcErrorCode>> = {
  401: 'unauthenticated',
  402: 'failed_precondition',
  403: 'permission_denied',
  404: 'not_found',
  405: 'failed_precondition',
  408: 'unavailable',
  409: 'already_exists',
  410: 'not_found',
  412: 'failed_precondition',
  423: 'failed_precondition',
  424: 'failed_precondition',
  428: 'failed_precondition',
  429: 'overloaded',
  502: 'unavailable',
  503: 'unavailable',
  504: 'unavailable',
};

const codeByGrpcStatus: Partial<Record<number, RpcErrorCode>> = {
  3: 'invalid_argument',
  5: 'not_found',
  6: 'already_exists',
  7: 'permission_denied',
  8: 'overloaded',
  9: 'failed_precondition',
  11: 'invalid_argument',
  14: 'unavailable',
  16: 'unauthenticated',
};

/** What has no code comes back as it is, to be logged and to fail the call with `internal`. */
export function toRpcError(error: unknown): unknown {
  if (error instanceof HttpException) {
    const code = codeOfStatus(error.getStatus());
    const message = messageOf(error.getResponse()) ?? error.message;
    return code === undefined ? error : new RpcError(code, message, { cause: error });
  }
  // By its shape, since @nestjs/microservices need not be installed.
  const { getError } = (error ?? {}) as { getError?: unknown };
  if (!isError(error) || typeof getError !== 'function') return error;
  const payload: unknown = getError.call(error);
  if (payload === error) return error;
  return isError(payload) ? toRpcError(payload) : fromPayload(payload, error);
}

/** A filter for microservices throws the payload of an `RpcException`, and not an error. */
export function fromFilter(thrown: unknown, original: unknown): unknown {
  if (thrown === original || isError(thrown)) return thrown;
  // That is what BaseRpcExceptionFilter makes of all but an RpcException.
  if (messageOf(thrown) === 'Internal server error') return original;
  return fromPayload(thrown, original);
}

function fromPayload(payload: unknown, cause: unknown): unknown {
  const code = codeOfPayload(isRecord(payload) ? payload : {});
  if (code === undefined) return cause;
  const error = new RpcError(code, messageOf(payload) ?? 'the call was refused.', { cause });
  return isDeliberate(error) ? error : cause;
}

function codeOfPayload(payload: Record<string, unknown>): RpcErrorCode | undefined {
  const { code, statusCode, status } = payload;
  const named = rpcErrorCodes.find((known) => known === code);
  const number = [statusCode, status, code].find((each) => typeof each === 'number');
  if (named !== undefined || number === undefined) return named ?? 'failed_precondition';
  return number < 100 ? codeByGrpcStatus[number] : codeOfStatus(number);
}

function codeOfStatus(status: number): RpcErrorCode | undefined {
  return codeByStatus[status] ?? (status >= 400 && status < 500 ? 'invalid_argument' : undefined);
}

/** A ValidationPipe gives a list of messages, or such lists by field. */
function messageOf(body: unknown): string | undefined {
  const message = isRecord(body) ? body['message'] : body;
  const parts: unknown[] = isRecord(message) ? Object.values(message).flat() : [message].flat();
  return parts.filter((part) => typeof part === 'string').join('; ') || undefined;
}
