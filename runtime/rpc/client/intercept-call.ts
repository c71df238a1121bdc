import { intercept } from '../../execution/interceptors.js';
import { areHeaders } from '../wire/request.js';
import type { OutgoingCall } from './outgoing-call.js';
import type { Settle } from './outgoing-message.js';

/** Runs a call through its interceptors, each of whose `next()` ends in one `send`. */
export function interceptCall(
  call: OutgoingCall,
  send: (id: string, settle: Settle) => void,
): Promise<unknown> {
  let sends = 0;
  let unanswered = 0;
  const innermost = (): Promise<unknown> => {
    if (call.abortReason !== undefined) throw call.abortReason;
    const { ended, headers, mayHaveRun } = call;
    if (ended)
      throw call.error('cancelled', 'an interceptor called next() after it returned.', mayHaveRun);
    if (!areHeaders(headers)) {
      throw call.error(
        'invalid_argument',
        'an interceptor set a header to a non-string.',
        mayHaveRun,
      );
    }
    // An interceptor that retries makes a new call, whose reply must not be taken for the first's.
    const id = ++sends === 1 ? call.id : `${call.id}.${sends}`;
    unanswered++;
    return new Promise((resolve, reject) => send(id, { resolve, reject }))
      .finally(() => unanswered--)
      .catch(rejectionWithStack);
  };
  return new Promise((resolve, reject) => {
    // The deadline holds if an interceptor hangs, but it first gets to see its request fail.
    call.onAbort({ aborted: (reason) => setImmediate(reject, reason) });
    intercept(call.route.interceptors, call, innermost).then(resolve, reject);
  }).finally(() => {
    // A request that an interceptor did not wait for has no timer left to end it.
    if (unanswered > 0) call.abort(call.error('cancelled', 'an interceptor gave it up.', true));
  });
}

/** V8 traces an error back to the code that awaits it only from inside the awaited chain. */
export async function rejectionWithStack(error: unknown): Promise<never> {
  await Promise.resolve();
  await Promise.resolve();
  Error.captureStackTrace(error as Error);
  throw error;
}
