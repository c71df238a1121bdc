import type { MethodDefinition } from '../../definition.js';
import { retryChecks, retryDelayMs } from '../../listener/retries.js';
import { checkOptions, expecting, type Check } from '../../support/options.js';
import {
  isLibraryError,
  rpcErrorCodes,
  type RpcError,
  type RpcErrorCode,
} from '../../support/rpc-error.js';
import { jittered } from '../../support/waiting.js';
import type { CallRetryOptions } from '../types.js';
import type { OutgoingCall } from './outgoing-call.js';
import type { Settle } from './outgoing-message.js';

const defaultCodes: readonly RpcErrorCode[] = ['unavailable', 'overloaded'];

export const aCallRetry: Check = (retry) =>
  checkOptions('retry', retry as CallRetryOptions, {
    ...retryChecks,
    codes: expecting(
      `an array of error codes: ${rpcErrorCodes.join(', ')}`,
      (codes) =>
        Array.isArray(codes) && codes.every((code) => rpcErrorCodes.includes(code as RpcErrorCode)),
    ),
  });

export interface RetriedRequest {
  readonly call: OutgoingCall;
  readonly method: MethodDefinition;
  /** It counts as pending while it waits. */
  readonly bytes: number;
  /** Throws if it cannot be sent. */
  readonly sendAgain: (attempt: number, settle: Settle) => void;
}

/** Wraps `settle`, so that it hears only of the last attempt. */
export function retrying(
  { call, method, bytes, sendAgain }: RetriedRequest,
  options: CallRetryOptions,
  settle: Settle,
): Settle {
  const { attempts = 3, codes = defaultCodes, delayMs = 100 } = options;
  const { maxDelayMs = Math.max(delayMs, 5000) } = options;
  const mayRunTwice = call.settings.idempotencyKey !== undefined && !method.atMostOnce;
  let attempt = 1;

  const isWorthRepeating = ({ code, mayHaveRun }: RpcError): boolean =>
    attempt < attempts && codes.includes(code) && (!mayHaveRun || mayRunTwice);

  const repeatAfter = (waitMs: number): void => {
    const stopWaiting = (): void => {
      clearTimeout(timer);
      call.offAbort(observer);
      call.hold(-bytes);
    };
    const observer = {
      aborted(reason: RpcError): void {
        stopWaiting();
        settle.reject(reason);
      },
    };
    const timer = setTimeout(() => {
      stopWaiting();
      try {
        sendAgain(++attempt, each);
      } catch (error) {
        settle.reject(error);
      }
    }, waitMs);
    call.hold(bytes);
    call.onAbort(observer);
  };

  const each: Settle = {
    resolve: (result) => settle.resolve(result),
    reject(error) {
      const isRepeated =
        isLibraryError(error) && !call.abortReason && isWorthRepeating(error as RpcError);
      const waitMs = jittered(retryDelayMs(attempt, { delayMs, maxDelayMs }));
      if (isRepeated && waitMs < call.remainingMs()) repeatAfter(waitMs);
      else settle.reject(error);
    },
  };
  return each;
}
