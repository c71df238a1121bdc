import type { RpcState } from './connection/types.js';
import type { CloseOptions, Listener } from './listener/types.js';

/** A link to the broker, to share among all the proxies and exporters of a process. */
export interface Rpc {
  readonly name: string;
  readonly state: RpcState;
  /** Calls `observer` after each change of `state`. Returns the function that stops it. */
  onStateChange(observer: (state: RpcState) => unknown): () => void;
  /** Every listener that is not closed, by name. */
  readonly listeners: ReadonlyMap<string, Listener>;
  /** Stops taking work, lets running handlers and pending calls finish, and disconnects. */
  close(options?: CloseOptions): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}
