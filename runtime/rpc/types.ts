import type { InboxOption, Interceptor, ListenerOptions } from '../execution/types.js';
import type { RetryOptions } from '../listener/types.js';
import type { MessageStore } from '../store.js';
import type { RpcErrorCode } from '../support/rpc-error.js';
import type {
  AllReturning,
  ArgumentsWith,
  Holding,
  Identical,
  IsPlain,
  Kind,
  KindOf,
  OrItself,
  Overloads,
} from '../support/signature-types.js';

export interface CallOptions {
  /** The time for the whole call, any wait for the broker included; for a stream, for each item. Default 30,000. */
  timeoutMs?: number | undefined;
  /** Fails the call with `cancelled`, and aborts the handler's signal. */
  signal?: AbortSignal | undefined;
  /** Reach the handler as `currentCall().headers`. They add to the proxy's own. */
  headers?: Readonly<Record<string, string>> | undefined;
  /** If the service has no queue yet, wait for it until the timeout. Default: fail at once. */
  waitForService?: boolean | undefined;
  /** Lets the calls of one turn of the event loop share a message. Default: that of `connect`, which is true. */
  pack?: boolean | undefined;
  /** How many items a stream's producer may be ahead of its reader. Default 64. */
  streamWindow?: number | undefined;
  /** Each end of a stream takes the other for gone after five of these in silence. Default 2,000. */
  streamKeepAliveMs?: number | undefined;
  /** Tries a call that fails again, within its `timeoutMs`. Default: never. */
  retry?: CallRetryOptions | undefined;
  /** Names the operation, for `currentCall()` and an inbox. It lets `retry` repeat a call that may have run. */
  idempotencyKey?: string | undefined;
  /** Keeps an event or a one-way call in the outbox for this long, up to ten years. */
  delayMs?: number | undefined;
}

export interface CallRetryOptions {
  /** How often a call is tried in all. Default 3. */
  attempts?: number | undefined;
  /** The failures that are worth another try. Default: `unavailable` and `overloaded`. */
  codes?: readonly RpcErrorCode[] | undefined;
  /** The wait before the second attempt, which doubles for each further one, less up to half. Default 100. */
  delayMs?: number | undefined;
  /** The longest wait. Default 5,000. */
  maxDelayMs?: number | undefined;
}

export interface ProxyOptions extends CallOptions {
  /** The service's name on the broker, in place of the contract's. */
  queue?: string | undefined;
  interceptors?: readonly Interceptor[] | undefined;
  /** Events and one-way calls are stored there, in the current transaction, and published after its commit. */
  outbox?: MessageStore | undefined;
}

export interface ExportOptions extends ListenerOptions, InboxOption {
  /** The service's name on the broker, in place of the contract's. */
  queue?: string | undefined;
  /** Sends callers the message of an undeclared error. Default: only this node logs it. */
  exposeErrors?: boolean | undefined;
  /** The most streams open at once, apart from `concurrency`. Default 1,000. */
  maxStreams?: number | undefined;
  /** For `@oneway` methods. */
  retry?: RetryOptions | undefined;
}

/** A contract as its callers see it: every method is there, and returns a promise or a stream. */
export type Remote<Contract> = {
  -readonly [Name in keyof Contract]-?: RemoteMethod<NonNullable<Contract[Name]>>;
};

/** A contract as its server writes it: each method returns its result, or a promise of it. */
export type Implementation<Contract> = {
  [Name in keyof Contract]:
    Handler<NonNullable<Contract[Name]>> | Extract<Contract[Name], undefined>;
};

type RemoteMethod<Method> = [Method] extends [(...args: infer Args) => infer Result]
  ? IsPlain<Method, Args, Result> extends true
    ? (...args: Args) => Promised<Result>
    : // Only the method's own type has all its type parameters.
      [unknown, IsRemote<Overloads<Method>>] extends [ThisParameterType<Method>, true]
      ? Method
      : RemoteGeneric<Method, Args, KindOf<Method, Args, Result>>
  : never;

type RemoteGeneric<Method, Args extends unknown[], Of> = [Of] extends [Kind]
  ? <T extends Of[0]>(...args: ArgumentsWith<Args, Of, T>) => Promise<Holding<T>[Of[3]]>
  : RemoteOverloads<Overloads<Method>>;

type RemoteOverloads<List> = List extends [
  [infer Args extends unknown[], infer Result],
  ...infer Rest,
]
  ? ((...args: Args) => Promised<Result>) & RemoteOverloads<Rest>
  : unknown;

type IsRemote<List> = List extends [[unknown, infer Result], ...infer Rest]
  ? Identical<Result, Promised<Result>> extends true
    ? IsRemote<Rest>
    : false
  : true;

type Promised<Result> = IsStream<Result> extends true ? Result : Promise<Awaited<Result>>;

type Handler<Method> = [Method] extends [(...args: infer Args) => infer Result]
  ? IsPlain<Method, Args, Result> extends true
    ? (...args: Args) => Returned<Served<Result>>
    : GenericHandler<Method, Args, KindOf<Method, Args, Result>>
  : never;

// Where only the caller names `T`, no handler could return one without a cast.
type GenericHandler<Method, Args extends unknown[], Of> = [Of] extends [Kind]
  ? Of[1] extends 'none'
    ? OverloadedHandler<Method>
    : <T extends Of[0]>(
        ...args: ArgumentsWith<Args, Of, T>
      ) => Holding<T>[Of[3]] | PromiseLike<Holding<T>[Of[3]]>
  : OverloadedHandler<Method>;

/**
 * It must take the arguments of each overload, and may return the result of any, so that one function
 * with unions will do. Each call checks that the result is that of its own overload.
 */
type OverloadedHandler<Method> = OrItself<
  Method,
  AllReturning<Overloads<Method>, Returned<ServedByAny<Overloads<Method>>>>
>;

type ServedByAny<List> = List extends [[unknown, infer Result], ...infer Rest]
  ? Served<Result> | ServedByAny<Rest>
  : never;

type Served<Result> = IsStream<Result> extends true ? Items<Result> : Awaited<Result>;

// `any` and `never` fit every type, and are no streams.
type IsStream<Result> = unknown extends Result
  ? false
  : [Result] extends [never]
    ? false
    : [Result] extends [AsyncIterable<unknown>]
      ? true
      : false;

type Items<Stream> =
  Stream extends AsyncIterable<infer Item>
    ? AsyncIterable<Item> | (Iterable<Item> & object)
    : never;

// A `void` method may return anything, as it may where the interface is implemented directly.
type Returned<Result> = [void] extends [Result] ? unknown : Result | PromiseLike<Result>;
