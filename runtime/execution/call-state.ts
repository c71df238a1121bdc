import { libraryError, type RpcError, type RpcErrorCode } from '../support/rpc-error.js';
import type { InterceptedCall } from './types.js';

export interface AbortObserver {
  aborted(reason: RpcError): void;
}

export interface CallFacts extends Omit<
  InterceptedCall,
  'args' | 'signal' | 'remainingMs' | 'idempotencyKey'
> {
  /** Default: its id. */
  readonly idempotencyKey?: string | undefined;
}

/** A call on either side. Signals are costly and seldom read, so one is made only on request. */
export abstract class CallState implements InterceptedCall {
  readonly side: 'client' | 'server';
  readonly kind: InterceptedCall['kind'];
  readonly via: InterceptedCall['via'];
  readonly id: string;
  readonly idempotencyKey: string;
  readonly service: string;
  readonly method: string;
  readonly caller: string | undefined;
  readonly userId: string | undefined;
  readonly redelivered: boolean;
  abstract args: unknown[];
  headers: Record<string, string>;
  #deadline: number;
  #controller: AbortController | undefined;
  /** Most calls have two observers at most, which then need no set. */
  #observer: AbortObserver | undefined;
  #secondObserver: AbortObserver | undefined;
  #moreObservers: Set<AbortObserver> | undefined;
  #abortReason: RpcError | undefined;

  /** `deadline` is a `performance.now()` time. */
  constructor(facts: CallFacts, deadline: number) {
    this.side = facts.side;
    this.kind = facts.kind;
    this.via = facts.via;
    this.id = facts.id;
    this.idempotencyKey = facts.idempotencyKey ?? facts.id;
    this.service = facts.service;
    this.method = facts.method;
    this.caller = facts.caller;
    this.userId = facts.userId;
    this.redelivered = facts.redelivered;
    this.headers = facts.headers;
    this.#deadline = deadline;
  }

  readonly remainingMs = (): number => Math.max(0, Math.ceil(this.#deadline - performance.now()));

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#abortReason !== undefined) this.#controller.abort(this.#abortReason);
    }
    return this.#controller.signal;
  }

  get deadline(): number {
    return this.#deadline;
  }

  protected set deadline(deadline: number) {
    this.#deadline = deadline;
  }

  get abortReason(): RpcError | undefined {
    return this.#abortReason;
  }

  abort(reason: RpcError): void {
    if (this.#abortReason !== undefined) return;
    this.#abortReason = reason;
    this.#controller?.abort(reason);
    this.#observer?.aborted(reason);
    this.#secondObserver?.aborted(reason);
    for (const observer of this.#moreObservers ?? []) observer.aborted(reason);
  }

  onAbort(observer: AbortObserver): void {
    if (this.#observer === undefined) this.#observer = observer;
    else if (this.#secondObserver === undefined) this.#secondObserver = observer;
    else (this.#moreObservers ??= new Set()).add(observer);
  }

  offAbort(observer: AbortObserver): void {
    if (this.#observer === observer) this.#observer = undefined;
    else if (this.#secondObserver === observer) this.#secondObserver = undefined;
    else this.#moreObservers?.delete(observer);
  }

  error(code: RpcErrorCode, problem: string, mayHaveRun: boolean, cause?: unknown): RpcError {
    const { service, method, id: callId } = this;
    const details = { service, method, callId, mayHaveRun, cause };
    return libraryError(code, `${service}.${method}: ${problem}`, details);
  }

  protected forgetAbortObservers(): void {
    this.#observer = this.#secondObserver = this.#moreObservers = undefined;
  }
}
