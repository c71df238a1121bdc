import type { Refusal } from '../connection/refusal.js';
import { libraryError, type RpcError } from '../support/rpc-error.js';

/** Why a listener did not start. `trouble` is the connection's, if it has any. */
export function startFailure(
  queue: string,
  refusal: Refusal | undefined,
  trouble: string | undefined,
  timeoutMs: number,
): RpcError {
  const cannot = `Cannot consume the queue ${JSON.stringify(queue)}`;
  if (refusal !== undefined && endsStart(refusal)) {
    return libraryError(refusal.errorCode, `${cannot}: ${refusal.message}`);
  }
  const cause = trouble ?? refusal?.text ?? 'the broker did not answer';
  return libraryError('unavailable', `${cannot} within ${timeoutMs} ms: ${cause}.`);
}

/** Asking again for a channel over the broker's limit would cost the other listeners their connection. */
export function endsStart({ lasting, kind }: Refusal): boolean {
  return lasting || kind === 'channel-limit';
}
