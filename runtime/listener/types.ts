/** `recovering` means that it should be consuming, and is waiting for the broker. */
export type ListenerState = 'running' | 'paused' | 'recovering' | 'closing' | 'closed';

export interface ListenerStats {
  /** Handlers running now. */
  readonly running: number;
  /** Calls or messages that ended well since the listener started. */
  readonly succeeded: number;
  /** Those that were refused, or whose handler threw. */
  readonly failed: number;
}

export interface CloseOptions {
  /** How long closing may take. Default: the `closeTimeoutMs` of `connect`. */
  timeoutMs?: number | undefined;
}

/** A consumer of one queue, such as an exported service. */
export interface Listener {
  /** Its key in `rpc.listeners`. */
  readonly name: string;
  readonly queue: string;
  readonly state: ListenerState;
  /** Stops taking messages, which wait on the broker. Handlers that are running go on. */
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** Stops taking messages and waits for running handlers. The queue stays on the broker. */
  close(options?: CloseOptions): Promise<void>;
  stats(): ListenerStats;
  [Symbol.asyncDispose](): Promise<void>;
}

declare global {
  // Lets these types compile in projects whose `lib` predates `await using`.
  interface SymbolConstructor {
    readonly asyncDispose: unique symbol;
  }
}
