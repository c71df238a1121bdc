import { recogniseAcrossCopies, sharedByCopies } from './copies.js';

export const rpcErrorCodes = [
  'invalid_argument',
  'invalid_result',
  'unimplemented',
  'unavailable',
  'deadline_exceeded',
  'cancelled',
  'closed',
  'too_large',
  'overloaded',
  'permission_denied',
  'outcome_unknown',
  'internal',
  'not_found',
  'already_exists',
  'failed_precondition',
  'unauthenticated',
] as const;

export type RpcErrorCode = (typeof rpcErrorCodes)[number];

export interface RpcErrorDetails {
  service?: string | undefined;
  method?: string | undefined;
  callId?: string | undefined;
  mayHaveRun?: boolean | undefined;
  cause?: unknown;
}

/** Every failure of a call that its contract does not declare, and a failure to connect. */
export class RpcError extends Error {
  readonly code: RpcErrorCode;
  /** With `method` and `callId`, undefined only for a failure outside any call. */
  readonly service: string | undefined;
  readonly method: string | undefined;
  readonly callId: string | undefined;
  /** False only when the handler certainly did not start. */
  readonly mayHaveRun: boolean;

  constructor(code: RpcErrorCode, message: string, details: RpcErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.service = details.service;
    this.method = details.method;
    this.callId = details.callId;
    this.mayHaveRun = details.mayHaveRun ?? true;
  }

  static {
    Object.defineProperty(this.prototype, 'name', {
      value: 'RpcError',
      writable: true,
      configurable: true,
    });
    recogniseAcrossCopies(this, 'RpcError');
  }
}

const raisedByLibrary = sharedByCopies('libraryErrors', () => new WeakSet<RpcError>());

/** An error of the library's own, which a handler that lets it escape did not mean to send. */
export function libraryError(
  code: RpcErrorCode,
  message: string,
  details: RpcErrorDetails = { mayHaveRun: false },
): RpcError {
  const error = new RpcError(code, message, details);
  raisedByLibrary.add(error);
  return error;
}

export function isLibraryError(error: unknown): boolean {
  return raisedByLibrary.has(error as RpcError);
}

/** The codes that a handler or an interceptor may send, with what each finds fault with. */
const blameByCode: Partial<Record<RpcErrorCode, Blame>> = {
  unauthenticated: 'caller',
  permission_denied: 'caller',
  invalid_argument: 'request',
  not_found: 'request',
  already_exists: 'request',
  failed_precondition: 'request',
  unavailable: 'service',
  overloaded: 'service',
};

export type Blame = 'caller' | 'request' | 'service';

/** By error, the served calls in which a nested call has failed with it. Elsewhere it may be thrown on purpose. */
const escapes = sharedByCopies('escapedErrors', () => new WeakMap<object, WeakSet<object>>());

/** For what user code raised on a nested call's way out, as a client's interceptor may. Returns it. */
export function asEscapedInto(served: object | undefined, error: unknown): unknown {
  if (served !== undefined && error instanceof RpcError)
    escapes.set(error, (escapes.get(error) ?? new WeakSet()).add(served));
  return error;
}

/** Undefined unless the code that serves `call` made the error itself, with a code that it may send. */
export function blameOf(error: unknown, call?: object): Blame | undefined {
  if (!(error instanceof RpcError) || isLibraryError(error)) return undefined;
  if (call !== undefined && escapes.get(error)?.has(call)) return undefined;
  return Object.hasOwn(blameByCode, error.code) ? blameByCode[error.code] : undefined;
}

export function isDeliberate(error: unknown, call?: object): error is RpcError {
  return blameOf(error, call) !== undefined;
}
