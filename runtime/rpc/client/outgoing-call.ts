import type { PublishOutcome } from '../../publisher/publisher.js';
import type { ListNode } from '../../support/linked-list.js';
import type { RpcError } from '../../support/rpc-error.js';
import { CallState, type AbortObserver, type CallFacts } from '../../execution/call-state.js';
import type { IncomingCall } from '../../execution/incoming-call.js';
import type { Interceptor } from '../types.js';
import type { OpenCalls } from './open-calls.js';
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

export interface CallerSide {
  readonly open: OpenCalls;
  /** What keeps the call from the broker, or its reply from the caller, as a sentence. */
  readonly obstacle: (call: OutgoingCall) => string | undefined;
}

/** A call from its caller's side: it aborts on its deadline, its signals and its parent's abort. */
export class OutgoingCall extends CallState implements AbortObserver, SignalObserver {
  /** Copies of the request that a node may have taken. */
  copiesOut = 0;
  /** What the broker made of the latest copy. */
  lastOutcome: PublishOutcome | undefined;
  readonly #route: Route;
  readonly #parent: IncomingCall | undefined;
  readonly #obstacle: CallerSide['obstacle'];
  readonly #open: OpenCalls;
  #place: ListNode<OutgoingCall> | undefined;
  #unarmed: ListNode<OutgoingCall> | undefined;
  #timeoutMs = 0;
  #timer: NodeJS.Timeout | undefined;

  /** `parent` is the call whose handler makes this one. */
  constructor(
    facts: CallFacts,
    route: Route,
    parent: IncomingCall | undefined,
    { obstacle, open }: CallerSide,
  ) {
    super(facts, Infinity);
    this.#route = route;
    this.#parent = parent;
    this.#obstacle = obstacle;
    this.#open = open;
  }

  get route(): Route {
    return this.#route;
  }

  get mayHaveRun(): boolean {
    return this.copiesOut > 0;
  }

  /** Why the broker rejects a message, which it does not say. */
  get rejection(): string {
    const queue =
      this.kind === 'event' ? "a group's queue" : `the queue ${JSON.stringify(this.service)}`;
    return `the broker rejected it, as it does when ${queue} is full (max-length) or has no leader`;
  }

  get ended(): boolean {
    return this.#place?.item === undefined;
  }

  /** Throws if the call is over before it began. Either way, `end` must follow. */
  begin(): void {
    this.#place = this.#open.all.add(this);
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
    this.#unarmed = this.#open.armInTime(this, this.#timeoutMs);
  }

  /** Counts bytes against the limit on pending ones, or takes them off again. */
  hold(bytes: number): void {
    this.#open.bytes += bytes;
  }

  stopClock(): void {
    this.#open.neverArm(this.#unarmed);
    if (this.#timer !== undefined) clearTimeout(this.#timer);
  }

  /** Aborts the call at its deadline. Node's timers can fire a little early, so it looks again. */
  arm(): void {
    const remainingMs = this.remainingMs();
    if (remainingMs > 0) this.#timer = setTimeout(() => this.arm(), remainingMs);
    else this.#expire();
  }

  end(): void {
    this.stopClock();
    this.#open.leave(this.#place);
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

  #expire(): void {
    const inherited = this.#timeoutMs < this.#route.timeoutMs;
    const limit = inherited
      ? `the ${this.#timeoutMs} ms left to the call being served`
      : `${this.#timeoutMs} ms`;
    const awaited = { call: 'reply', stream: 'item', oneway: 'confirm', event: 'confirm' }[
      this.kind
    ];
    const problem = `no ${awaited} within ${limit}${this.#likelyCause()}`;
    this.abort(this.error('deadline_exceeded', problem, this.mayHaveRun));
  }

  #likelyCause(): string {
    const obstacle = this.#obstacle(this);
    if (obstacle !== undefined) return `: ${obstacle}`;
    if (this.lastOutcome === 'rejected') return `: ${this.rejection}.`;
    if (this.lastOutcome === 'returned')
      return ': the service has no queue. Start a node that exports it.';
    return '. Check that a node exports the service and keeps up, or raise timeoutMs.';
  }
}
