import { intercept, type CallWatch } from '../../execution/interceptors.js';
import { afterTurn } from '../../support/real-timers.js';
import { areHeaders } from '../wire/request.js';
import type { OutgoingCall } from './outgoing-call.js';
import type { Settle } from './outgoing-message.js';

/** Leads a call through its interceptors. Each `next()` of the innermost has `send` send one message. */
export function sendIntercepted(
  call: OutgoingCall,
  settle: Settle,
  send: (id: string, settle: Settle) => void,
): void {
  let sends = 0;
  let unanswered = 0;
  let isOver = false;

  const innermost = (): Promise<unknown> => {
    checkSendable(call);
    // An interceptor that retries makes a new call, whose reply must not be taken for the first's.
    const id = ++sends === 1 ? call.id : `${call.id}.${sends}`;
    unanswered++;
    return new Promise((resolve) => {
      const answer = (result: unknown): void => {
        unanswered--;
        resolve(result);
      };
      const reject = (error: unknown): void => answer(rejectionWithStack(error));
      try {
        send(id, { resolve: answer, reject });
      } catch (error) {
        reject(error);
      }
    });
  };
  const end = (how: keyof Settle, value: unknown): void => {
    if (isOver) return;
    isOver = true;
    // A request that an interceptor did not wait for has no timer left to end it.
    if (unanswered > 0) call.abort(call.error('cancelled', 'an interceptor gave it up.', true));
    settle[how](value);
  };

  // The deadline holds if an interceptor hangs, but it first gets to see its request fail.
  call.onAbort({ aborted: (reason) => afterTurn(() => end('reject', reason)) });
  intercept(call.settings.interceptors, call, innermost).then(
    (result) => end('resolve', result),
    (error) => end('reject', error),
  );
}

/** `watch` hears of the outcome first. If it throws, that is the outcome, as with an interceptor. */
export function watchedBy(watch: CallWatch, settle: Settle): Settle {
  return {
    resolve(result) {
      try {
        watch.succeed();
      } catch (error) {
        return settle.reject(error);
      }
      settle.resolve(result);
    },
    reject(error) {
      try {
        watch.fail(error);
      } catch (another) {
        return settle.reject(another);
      }
      settle.reject(error);
    },
  };
}

function checkSendable(call: OutgoingCall): void {
  const { abortReason, ended, headers, mayHaveRun } = call;
  if (abortReason !== undefined) throw abortReason;
  if (ended)
    throw call.error('cancelled', 'an interceptor called next() after it returned.', mayHaveRun);
  if (!areHeaders(headers))
    throw call.error(
      'invalid_argument',
      'an interceptor set a header to a non-string.',
      mayHaveRun,
    );
}

const usersErrors = new WeakSet<object>();

/** For an error of the caller's own code that fails a request. Returns it. */
export function keepingItsStack(error: unknown): unknown {
  if (typeof error === 'object' && error !== null) usersErrors.add(error);
  return error;
}

/** V8 traces an error back to the code that awaits it only from inside the awaited chain. */
export async function rejectionWithStack(error: unknown): Promise<never> {
  await Promise.resolve();
  await Promise.resolve();
  if (typeof error === 'object' && error !== null && !usersErrors.has(error))
    Error.captureStackTrace(error);
  throw error;
}
