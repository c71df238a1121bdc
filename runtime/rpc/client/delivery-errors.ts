// Why the broker would not take a message, worded for its call.

import type { Refusal } from '../../connection/refusal.js';
import type { RpcError } from '../../support/rpc-error.js';
import type { OutgoingCall } from './outgoing-call.js';

/** Between tries of a message that was returned or rejected. */
export const maxRetryDelayMs = 500;

export function noQueueError(call: OutgoingCall): RpcError {
  const problem =
    'the broker has no queue for this service, or none that is bound to the exchange "rpc". Start a node that exports it, check the queue name and the vhost, or pass waitForService: true.';
  return call.error('unavailable', problem, call.mayHaveRun);
}

export function refusalError(call: OutgoingCall, refusal: Refusal, written: boolean): RpcError {
  if (written && refusal.kind === 'too-large') call.copiesOut--;
  return call.error(refusal.errorCode, `the broker refused: ${refusal.message}`, call.mayHaveRun);
}
