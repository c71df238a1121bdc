import type { Connection } from '../../connection/connection.js';
import type { RpcError } from '../../support/rpc-error.js';
import { CallState, type CallFacts } from '../call-state.js';
import type { Interceptor } from '../types.js';
import { unwatchSignal, watchSignal } from './signals.js';

/** Where a proxy's calls go, and with what options. */
export interface Route {
  readonly service: string;
  readonly interceptors: readonly Interceptor[];
  readonly timeoutMs: number;
  readonly signals: readonly AbortSignal[];
  readonly headers: Readonly<Record<string, string>>;
  readonly waitForService: boolean;
}

/** A call from its caller's side: it aborts on its deadline, its signals and its parent's abort. */
export class OutgoingCall extends CallState {
  /** Copies of the request that a node may have taken. */
  copiesOut = 0;
  /** The broker returned the latest copy, for want of a queue. */
  serviceMissing = false;
  readonly #route: Route;
  readonly #parent: CallState | undefined;
  readonly #connection: Connection;
  readonly #timeoutMs: number;
  #timer: NodeJS.Timeout | undefined;

  /** `parent` is the call whose handler makes this one. */
  constructor(
    facts: CallFacts,
    route: Route,
    parent: CallState | undefined,
    connection: Connection,
  ) {
    const timeoutMs = Math.min(route.timeoutMs, parent?.remainingMs() ?? Infinity);
    super(facts, performance.now() + timeoutMs);
    this.#route = route;
    this.#parent = parent;
    this.#connection = connection;
    this.#timeoutMs = timeoutMs;
  }

  get route(): Route {
    return this.#route;
  }

  get mayHaveRun(): boolean {
    return this.copiesOut > 0;
  }

  /** Throws if the call is over before it began. */
  begin(): void {
    const parentReason = this.#parent?.abortReason;
    if (parentReason !== undefined) this.#onParentAbort(parentReason);
    for (const signal of this.#route.signals) {
      if (signal.aborted) this.#onSignal(signal);
      else watchSignal(signal, this.#onSignal);
    }
    if (this.#timeoutMs === 0) this.#expire();
    if (this.abortReason !== undefined) throw this.abortReason;
    this.#parent?.onAbort(this.#onParentAbort);
    this.#timer = setTimeout(this.#expire, Math.ceil(this.#timeoutMs));
  }

  end(): void {
    clearTimeout(this.#timer);
    this.#parent?.offAbort(this.#onParentAbort);
    for (const signal of this.#route.signals) unwatchSignal(signal, this.#onSignal);
  }

  readonly #onSignal = (signal: AbortSignal): void => {
    const problem = "the caller's signal cancelled the call.";
    this.abort(this.error('cancelled', problem, this.mayHaveRun, signal.reason));
  };

  readonly #onParentAbort = (reason: RpcError): void => {
    const code = reason.code === 'deadline_exceeded' ? reason.code : 'cancelled';
    const problem = `it was made for ${reason.service}.${reason.method}, which was given up.`;
    this.abort(this.error(code, problem, this.mayHaveRun, reason));
  };

  readonly #expire = (): void => {
    // Node's timers can fire a little early, and a handler must not find time left after this.
    const remainingMs = this.remainingMs();
    if (remainingMs > 0) {
      this.#timer = setTimeout(this.#expire, remainingMs);
      return;
    }
    const inherited = this.#timeoutMs < this.#route.timeoutMs;
    const limit = `${this.#timeoutMs} ms${inherited ? ' left to the call being served' : ''}`;
    const problem = `no reply within ${inherited ? 'the ' : ''}${limit}${this.#likelyCause()}`;
    this.abort(this.error('deadline_exceeded', problem, this.mayHaveRun));
  };

  #likelyCause(): string {
    const { trouble } = this.#connection;
    if (trouble !== undefined) return `: ${trouble}.`;
    if (this.serviceMissing) return ': the service has no queue. Start a node that exports it.';
    return '. Check that a node exports the service and keeps up, or raise timeoutMs.';
  }
}
