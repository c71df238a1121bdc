import { isRecord } from '../../support/options.js';
import { rpcErrorCodes, type RpcErrorCode } from '../../support/rpc-error.js';
import { WireError } from './json.js';

/** What becomes an `RpcError` at the caller. */
export interface ErrorDetails {
  readonly code: RpcErrorCode;
  readonly message: string;
  readonly mayHaveRun: boolean;
  /** Where JSON-RPC has a more exact number than the code's. */
  readonly number?: number | undefined;
  /** It is a stream's handler that says `unavailable`, and no node that has cut the stream. */
  readonly isFromStreamHandler?: boolean;
}

/** An error that the contract declares. */
export interface Thrown {
  readonly type: string;
  readonly name: string;
  readonly message: string;
  readonly fields: unknown;
}

export type Response =
  { readonly result: unknown } | { readonly error: ErrorDetails } | { readonly thrown: Thrown };

/** A reader that gets plain `unavailable` before any item starts the stream over. */
const unavailableFromHandler = 'unavailable.handler';

const parseErrorNumber = -32700;
const invalidRequestNumber = -32600;
const serverErrorNumber = -32000;
const declaredErrorNumber = 1;
const standardNumbers: Partial<Record<RpcErrorCode, number>> = {
  unimplemented: -32601,
  invalid_argument: -32602,
  internal: -32603,
  invalid_result: -32603,
};
/** For a server that sends only JSON-RPC's number. None of these lets a handler start. */
const codesByNumber = new Map<unknown, RpcErrorCode>([
  [parseErrorNumber, 'invalid_argument'],
  [invalidRequestNumber, 'invalid_argument'],
  [-32601, 'unimplemented'],
  [-32602, 'invalid_argument'],
]);

export function parseError(problem: string): ErrorDetails {
  return {
    ...invalidRequest(problem),
    number: parseErrorNumber,
    message: `Parse error: ${problem}.`,
  };
}

export function invalidRequest(problem: string): ErrorDetails {
  return {
    code: 'invalid_argument',
    number: invalidRequestNumber,
    message: `Invalid Request: ${problem}.`,
    mayHaveRun: false,
  };
}

export function resultResponse(idJson: string, resultJson: string): string {
  return `{"jsonrpc":"2.0","id":${idJson},"result":${resultJson}}`;
}

export function errorResponse(idJson: string, errorJson: string): string {
  return `{"jsonrpc":"2.0","id":${idJson},"error":${errorJson}}`;
}

export function errorObject(details: ErrorDetails): object {
  const { code, message, mayHaveRun, number, isFromStreamHandler } = details;
  return {
    code: number ?? standardNumbers[code] ?? serverErrorNumber,
    message,
    data: { code: isFromStreamHandler ? unavailableFromHandler : code, mayHaveRun },
  };
}

export function thrownObject({ message, ...data }: Thrown): object {
  return { code: declaredErrorNumber, message, data };
}

/** Throws `WireError`. */
export function readResponse(json: unknown): Response {
  if (isRecord(json) && isRecord(json['error'])) return readError(json['error']);
  if (isRecord(json) && 'result' in json) return { result: json['result'] };
  throw new WireError('malformed', 'the reply is not a JSON-RPC response');
}

/** Whether the last frame of a stream says that its node has cut it. */
export function isCut(json: unknown): boolean {
  const data = isRecord(json) && isRecord(json['error']) ? json['error']['data'] : undefined;
  return isRecord(data) && data['code'] === 'unavailable';
}

/** Whether a response says that its server could not read the request's envelope. */
export function isInvalidRequest(json: unknown): boolean {
  return (
    isRecord(json) && isRecord(json['error']) && json['error']['code'] === invalidRequestNumber
  );
}

function readError(error: Record<string, unknown>): Response {
  const message = typeof error['message'] === 'string' ? error['message'] : '';
  const { type, name, fields, code, mayHaveRun } = isRecord(error['data']) ? error['data'] : {};
  if (error['code'] === declaredErrorNumber && typeof type === 'string') {
    return { thrown: { type, name: typeof name === 'string' ? name : type, message, fields } };
  }
  const ownCode =
    code === unavailableFromHandler ? 'unavailable' : rpcErrorCodes.find((known) => known === code);
  const standardCode = codesByNumber.get(error['code']);
  return {
    error: {
      code: ownCode ?? standardCode ?? 'internal',
      message,
      mayHaveRun: typeof mayHaveRun === 'boolean' ? mayHaveRun : standardCode === undefined,
    },
  };
}
