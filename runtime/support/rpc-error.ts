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
  return asLibraryError(new RpcError(code, message, details));
}

export function asLibraryError(error: RpcError): RpcError {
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

/** Undefined unless user code made the error itself, with a code that it may send. */
export function blameOf(error: unknown): Blame | undefined {
  if (!(error instanceof RpcError) || isLibraryError(error)) return undefined;
  return Object.hasOwn(blameByCode, error.code) ? blameByCode[error.code] : undefined;
}

export function isDeliberate(error: unknown): error is RpcError {
  return blameOf(error) !== undefined;
}
