import {
  accessRefused,
  notFound,
  preconditionFailed,
  type Refusal,
} from '../connection/refusal.js';
import { libraryError, type RpcError } from '../support/rpc-error.js';

/** Why a listener did not start. `trouble` is the connection's, if it has any. */
export function startFailure(
  queue: string,
  refusal: Refusal | undefined,
  trouble: string | undefined,
  timeoutMs: number,
): RpcError {
  const cannot = `Cannot consume the queue ${JSON.stringify(queue)}`;
  if (refusal?.code === accessRefused) {
    const advice = 'Give the broker user that permission.';
    return libraryError('permission_denied', `${cannot}: ${refusal.text}. ${advice}`);
  }
  if (refusal?.code === preconditionFailed) {
    const advice =
      'It exists with other arguments or another queueType, and was left as it is. Empty and delete it, or choose another queue name.';
    return libraryError('unavailable', `${cannot}: ${refusal.text}. ${advice}`);
  }
  if (refusal?.code === notFound && trouble === undefined) {
    return libraryError('unavailable', `${cannot}: ${refusal.text}. Check its name and the vhost.`);
  }
  const cause = trouble ?? refusal?.text ?? 'the broker did not answer';
  return libraryError('unavailable', `${cannot} within ${timeoutMs} ms: ${cause}.`);
}
