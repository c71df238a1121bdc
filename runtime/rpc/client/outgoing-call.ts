import type { Connection } from '../../connection/connection.js';
import type { RpcError } from '../../support/rpc-error.js';
import { CallState, type AbortObserver, type CallFacts } from '../call-state.js';
import type { IncomingCall } from '../server/incoming-call.js';
import type { Interceptor } from '../types.js';
import { unwatchSignal, watchSignal, type SignalObserver } from './signals.js';

/** Where a proxy's calls go, and with what options. */
export interface Route {
  readonly service: string;
  readonly interceptors: readonly Interceptor[];
  readonly timeoutMs: number;
  readonly signals: readonly AbortSignal[];
  readonly headers: Readonly<Record<string, string>>;
  readonly waitForService: boolean;
  readonly pack: boolean;
  readonly streamWindow: number;
  readonly streamKeepAliveMs: number;
}

/** A call from its caller's side: it aborts on its deadline, its signals and its parent's abort. */
export class OutgoingCall extends CallState implements AbortObserver, SignalObserver {
  /** Copies of the request that a node may have taken. */
  copiesOut = 0;
  /** The broker returned the latest copy, for want of a queue. */
  serviceMissing = false;
  readonly #route: Route;
  readonly #parent: IncomingCall | undefined;
  readonly #connection: Connection;
  #timeoutMs = 0;
  #timer: NodeJS.Timeout | undefined;

  /** `parent` is the call whose handler makes this one. */
  constructor(
    facts: CallFacts,
    route: Route,
    parent: IncomingCall | undefined,
    connection: Connection,
  ) {
    super(facts, Infinity);
    this.#route = route;
    this.#parent = parent;
    this.#connection = connection;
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
    if (parentReason !== undefined) this.aborted(parentReason);
    this.#parent?.onAbort(this);
    for (const signal of this.#route.signals) {
      if (signal.aborted) this.signalled(signal);
      else watchSignal(signal, this);
    }
    this.startClock();
    if (this.abortReason !== undefined) throw this.abortReason;
  }

  /** A stream's clock starts anew for each item. */
  startClock(): void {
    const inherited = this.#parent?.settled === false ? this.#parent.remainingMs() : Infinity;
    this.#timeoutMs = Math.min(this.#route.timeoutMs, inherited);
    this.deadline = performance.now() + this.#timeoutMs;
    if (this.#timeoutMs === 0) OutgoingCall.#expire(this);
    else this.#timer = setTimeout(OutgoingCall.#expire, Math.ceil(this.#timeoutMs), this);
  }

  stopClock(): void {
    clearTimeout(this.#timer);
  }

  end(): void {
    this.stopClock();
    this.#parent?.offAbort(this);
    for (const signal of this.#route.signals) unwatchSignal(signal, this);
  }

  signalled(signal: AbortSignal): void {
    const problem = "the caller's signal cancelled the call.";
    this.abort(this.error('cancelled', problem, this.mayHaveRun, signal.reason));
  }

  /** The parent was aborted. */
  aborted(reason: RpcError): void {
    const code = reason.code === 'deadline_exceeded' ? reason.code : 'cancelled';
    const problem = `it was made for ${reason.service}.${reason.method}, which was given up.`;
    this.abort(this.error(code, problem, this.mayHaveRun, reason));
  }

  static readonly #expire = (call: OutgoingCall): void => {
    // Node's timers can fire a little early, and a handler must not find time left after this.
    const remainingMs = call.remainingMs();
    if (remainingMs > 0) {
      call.#timer = setTimeout(OutgoingCall.#expire, remainingMs, call);
      return;
    }
    const inherited = call.#timeoutMs < call.#route.timeoutMs;
    const limit = inherited
      ? `the ${call.#timeoutMs} ms left to the call being served`
      : `${call.#timeoutMs} ms`;
    const awaited = call.kind === 'stream' ? 'item' : 'reply';
    const problem = `no ${awaited} within ${limit}${call.#likelyCause()}`;
    call.abort(call.error('deadline_exceeded', problem, call.mayHaveRun));
  };

  #likelyCause(): string {
    const { trouble } = this.#connection;
    if (trouble !== undefined) return `: ${trouble}.`;
    if (this.serviceMissing) return ': the service has no queue. Start a node that exports it.';
    return '. Check that a node exports the service and keeps up, or raise timeoutMs.';
  }
}
