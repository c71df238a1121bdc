import type { QueueType } from '../connection/types.js';
import type { MessageStore } from '../store.js';

/** What a handler learns from `currentCall()`. */
export interface Call {
  /** The same on both sides, and for every delivery of one try. A retry's has a suffix. */
  readonly id: string;
  /** The caller's key, or else the first try's id: the same for every retry and redelivery. */
  readonly idempotencyKey: string;
  /** The service's name on the broker, without the namespace. */
  readonly service: string;
  readonly method: string;
  /** The name that the caller gave to `connect`. Nothing verifies it. */
  readonly caller: string | undefined;
  /** The caller's broker user, as the broker verified it. Undefined if it was not sent. */
  readonly userId: string | undefined;
  readonly headers: Readonly<Record<string, string>>;
  /** Aborts when the deadline passes or the caller gives up. Its reason is an `RpcError`. */
  readonly signal: AbortSignal;
  /** An upper bound on the time left; `Infinity` if a foreign caller set no deadline. */
  readonly remainingMs: () => number;
  /** True if this call may have run before. */
  readonly redelivered: boolean;
}

/** What an interceptor sees. It may change `args` and `headers` before it calls `next`. */
export interface InterceptedCall extends Call {
  readonly side: 'client' | 'server';
  /** For a stream, `next()` resolves with an `AsyncIterable`, which may be wrapped. */
  readonly kind: 'call' | 'stream' | 'oneway' | 'event';
  /**
   * Set for what no service or events contract describes. A plain message is of the kind `oneway`,
   * with itself as its argument and its queue as `service`, and a query is of the kind `call`.
   */
  readonly via?: 'queue' | 'query' | undefined;
  args: unknown[];
  headers: Record<string, string>;
}

/** Runs around a call, on either side. What it returns or throws is the call's outcome. */
export type Interceptor = (
  call: InterceptedCall,
  next: (changes?: Partial<Pick<InterceptedCall, 'args' | 'headers'>>) => Promise<unknown>,
) => unknown;

export interface ListenerOptions {
  /** The listener's key in `rpc.listeners`. Default: its queue's name, without the namespace. */
  name?: string | undefined;
  /** The most handlers that run at once on this listener. Default 128. */
  concurrency?: number | undefined;
  /** Default: that of `connect`. It cannot change once the queue exists. */
  queueType?: QueueType | undefined;
  /** Declares its queue, but takes no message until `resume()`. */
  paused?: boolean | undefined;
  autoPause?: AutoPauseOptions | undefined;
  /** Run around each handler, inside any of `connect` that apply. */
  interceptors?: readonly Interceptor[] | undefined;
  /** Aborts a handler's signal after this long, if its message brought no deadline. Default: never. */
  handlerTimeoutMs?: number | undefined;
  /** This long after its signal aborted, a handler's slot goes to the next message. Default: never. */
  abandonAfterMs?: number | undefined;
}

export interface InboxOption {
  /** Runs each handler in a transaction that also records its message, so that a repeat runs nothing. */
  inbox?: MessageStore | undefined;
}

/** Has a listener pause itself while something that its handlers need is down. */
export interface AutoPauseOptions {
  /** How many errors within the window pause it. */
  errors: number;
  /** Default 10,000. */
  windowMs?: number | undefined;
  /** The errors that count: a class, or a test. Default: whatever a handler throws, and timeouts. */
  when?: (abstract new (...args: never[]) => Error) | ((error: unknown) => boolean) | undefined;
  /** How long it waits before each probe. Default 10,000. */
  coolDownMs?: number | undefined;
  /** Healthy unless it throws or returns `false`. Default: one message is tried. */
  probe?: (() => unknown) | undefined;
}
