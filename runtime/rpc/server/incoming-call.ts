import { AsyncLocalStorage } from 'node:async_hooks';
import { longestTimerMs } from '../../support/waiting.js';
import { CallState } from '../call-state.js';

const storage = new AsyncLocalStorage<IncomingCall>();

export function servedCall(): IncomingCall | undefined {
  const call = storage.getStore();
  return call?.settled ? undefined : call;
}

/** A call that this node serves. */
export class IncomingCall extends CallState {
  #timer: NodeJS.Timeout | undefined;
  #settled = false;

  get settled(): boolean {
    return this.#settled;
  }

  /** Makes this the current call for `work` and all that it starts. */
  within<Result>(work: () => Result): Result {
    return storage.run(this, work);
  }

  /** From here on, work that the handler left running is on its own. */
  settle(): void {
    this.#settled = true;
    clearTimeout(this.#timer);
    this.forgetAbortListeners();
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
