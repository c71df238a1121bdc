import type { RpcError, RpcErrorCode } from '../../support/rpc-error.js';
import { ValueError } from '../../values/convert.js';
import type { CallState } from '../../execution/call-state.js';
import { WireError } from './json.js';

type Mismatch = 'invalid_argument' | 'invalid_result';

const advice: Record<Mismatch, string> = {
  invalid_argument: 'Pass what the contract declares.',
  invalid_result: 'Check that both sides were generated from the same contract.',
};

export function codeOf(error: ValueError | WireError, mismatch: Mismatch): RpcErrorCode {
  return error.kind === 'too_large' ? 'too_large' : mismatch;
}

/** Words whatever was thrown while a call's values were converted as that call's error. */
export function asCallError(
  error: unknown,
  call: CallState,
  mismatch: Mismatch,
  mayHaveRun: boolean,
): RpcError {
  if (!(error instanceof ValueError || error instanceof WireError)) {
    return call.error(mismatch, 'reading a value threw. See the cause.', mayHaveRun, error);
  }
  const code = codeOf(error, mismatch);
  const next = code === mismatch ? ` ${advice[mismatch]}` : '';
  return call.error(code, `${error.message}.${next}`, mayHaveRun, error.cause);
}
