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
  }
}

const raisedByLibrary = new WeakSet<RpcError>();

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

/** Whether a handler or an interceptor refused its caller, which is the one code that it may send. */
export function isDenial(error: unknown): error is RpcError {
  return error instanceof RpcError && error.code === 'permission_denied' && !isLibraryError(error);
}
