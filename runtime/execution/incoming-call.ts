import { AsyncLocalStorage } from 'node:async_hooks';
import type { ListNode } from '../support/linked-list.js';
import type { RpcError } from '../support/rpc-error.js';
import { longestTimerMs } from '../support/waiting.js';
import { CallState } from './call-state.js';

const storage = new AsyncLocalStorage<IncomingCall>();

export function servedCall(): IncomingCall | undefined {
  const call = storage.getStore();
  return call?.settled ? undefined : call;
}

/** A call that this node serves. */
export class IncomingCall extends CallState {
  #place: ListNode<IncomingCall> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #started = false;
  #settled = false;

  /** Among the running calls. Not a field, so that logging one call does not print them all. */
  get place(): ListNode<IncomingCall> | undefined {
    return this.#place;
  }

  set place(place: ListNode<IncomingCall>) {
    this.#place = place;
  }

  get started(): boolean {
    return this.#started;
  }

  get settled(): boolean {
    return this.#settled;
  }

  /** Makes this the current call for `work` and all that it starts. */
  within<Result>(work: () => Result): Result {
    return storage.run(this, work);
  }

  /** Calls the handler, unless the call has been given up. */
  start(handler: (...args: unknown[]) => unknown, implementation: object): unknown {
    const reason = this.reasonToStop();
    if (reason !== undefined) throw reason;
    // The caller has been told by now that it did not run.
    if (this.#settled)
      throw this.error('cancelled', 'an interceptor called next() after it returned.', false);
    this.#started = true;
    return handler.apply(implementation, this.args);
  }

  /** The abort's reason. A deadline has a timer only when someone has the signal, so this looks. */
  reasonToStop(): RpcError | undefined {
    if (this.abortReason === undefined && this.remainingMs() === 0) this.expire();
    return this.abortReason;
  }

  /** From here on, work that the handler left running is on its own. */
  settle(): void {
    this.#settled = true;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.forgetAbortObservers();
  }

  expire(): void {
    this.abort(this.error('deadline_exceeded', "the caller's time ran out.", true));
  }

  protected override signalWanted(): void {
    const remainingMs = this.remainingMs();
    if (this.#settled || remainingMs > longestTimerMs) return;
    if (remainingMs === 0) this.expire();
    else this.#timer = setTimeout(() => this.expire(), remainingMs).unref();
  }
}
