// Apart from the call itself, so that users' types reach no internals and need no Node types.

import { servedCall } from './incoming-call.js';
import type { Call } from './types.js';

/** The call that the running handler serves. Undefined outside one, and once it has settled. */
export function currentCall(): Call | undefined {
  return servedCall();
}
