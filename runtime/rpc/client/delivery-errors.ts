// Why the broker would not take a message, worded for its call.

import { sizeLimitIn, type Refusal } from '../../connection/refusal.js';
import type { RpcError } from '../../support/rpc-error.js';
import type { OutgoingCall } from './outgoing-call.js';

/** Between tries of a message that was returned or rejected. */
export const maxRetryDelayMs = 500;

export function noQueueError(call: OutgoingCall): RpcError {
  const problem =
    'the broker has no queue for this service. Start a node that exports it, check the queue name and the vhost, or pass waitForService: true.';
  return call.error('unavailable', problem, call.mayHaveRun);
}

export function refusalError(call: OutgoingCall, refusal: Refusal, written: boolean): RpcError {
  const refused = `the broker refused: ${refusal.text}.`;
  if (sizeLimitIn(refusal) === undefined) {
    const advice = "Check its user's permissions and its exchanges.";
    return call.error('permission_denied', `${refused} ${advice}`, call.mayHaveRun);
  }
  if (written) call.copiesOut--;
  const advice = 'Send less at a time, or raise its max_message_size.';
  return call.error('too_large', `${refused} ${advice}`, call.mayHaveRun);
}
