import type { Publication } from '../../connection/channel.js';
import type { Refusal } from '../../connection/refusal.js';
import type { MethodDefinition } from '../../definition.js';
import type { AbortObserver } from '../../execution/call-state.js';
import type { Carrier, Outgoing, PublishOutcome } from '../../publisher/publisher.js';
import type { RpcError } from '../../support/rpc-error.js';
import { backoffMs } from '../../support/waiting.js';
import type { RequestBody } from '../wire/request.js';
import type { OutgoingCall } from './outgoing-call.js';
import { rejectedBy, type Resendable, type Resends } from './resends.js';
import type { ServicePresence } from './service-presence.js';
import type { UnroutableCauses } from './unroutable.js';

/** Where a message's outcome goes. */
export interface Settle {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export interface MessageParts {
  readonly id: string;
  /** Its place among its caller's messages. */
  readonly number: number;
  readonly call: OutgoingCall;
  readonly method: MethodDefinition;
  readonly body: RequestBody;
  readonly settle: Settle;
  readonly resends: Resends;
}

/** A way to the broker. */
export interface Outlet {
  readonly presence: ServicePresence;
  readonly unroutable: UnroutableCauses;
  /** Each URL may name another. */
  readonly userId: string | undefined;
  /** Only a `first` copy may be packed. One that is sent `ahead` overtakes those that wait. */
  publish(message: OutgoingMessage, turn: 'first' | 'again' | 'ahead'): void;
  /** From a message's start to its end. */
  keep?(message: OutgoingMessage): void;
  forget?(message: OutgoingMessage): void;
}

const maxResendDelayMs = 500;

/**
 * A call, a one-way call or an event on its way. It is sent as often as it may have been lost,
 * until it is confirmed or answered, or its call aborts.
 *
 *     waiting -> written -> confirmed -> (taken, for a stream) -> over
 *        ^----------'-----------'-----------'
 */
export abstract class OutgoingMessage<Way extends Outlet = Outlet>
  implements Outgoing, Resendable, AbortObserver
{
  readonly id: string;
  readonly number: number;
  readonly call: OutgoingCall;
  readonly method: MethodDefinition;
  readonly body: RequestBody;
  node: Outgoing['node'];
  carrier: Carrier | undefined;
  protected outlet: Way;
  protected readonly settle: Settle;
  /** A copy that went before may have run. */
  protected isRepeat = false;
  protected resendCount = 0;
  readonly #resends: Resends;
  #stage: 'waiting' | 'written' | 'confirmed' | 'taken' | 'over' = 'waiting';

  constructor({ id, number, call, method, body, settle, resends }: MessageParts, outlet: Way) {
    this.id = id;
    this.number = number;
    this.call = call;
    this.method = method;
    this.body = body;
    this.settle = settle;
    this.outlet = outlet;
    this.#resends = resends;
  }

  /** Whether the broker has it, as far as is known. */
  get isConfirmed(): boolean {
    return this.#stage === 'confirmed';
  }

  /** `isRepeat` if an earlier try may have run. */
  start(isRepeat = false): void {
    const { call } = this;
    this.isRepeat = isRepeat;
    call.onAbort(this);
    this.outlet.keep?.(this);
    // It must not overtake those that wait for the same service, unless it has no time to spare.
    const waitsBehind =
      this.#resends.has(call.service) && call.remainingMs() > 2 * maxResendDelayMs;
    if (waitsBehind) this.#resends.add(call.service, this, maxResendDelayMs);
    else this.outlet.publish(this, isRepeat ? 'again' : 'first');
  }

  /** The copy that goes out now. Must call `written`. */
  abstract publication(): Publication | undefined;

  /** A copy goes out now, alone or not. */
  written(): void {
    this.#stage = 'written';
    this.call.copiesOut++;
  }

  published(outcome: PublishOutcome): void {
    if (outcome === 'confirmed') this.routed();
    if (this.#stage !== 'written') return;
    this.call.lastOutcome = outcome;
    if (outcome === 'confirmed') {
      this.#stage = 'confirmed';
      this.confirmed();
    } else if (outcome === 'returned') {
      this.#stage = 'waiting';
      this.call.copiesOut--;
      this.returned();
    } else if (this.mayRepeat(outcome)) {
      // A full queue rejects a message, but so does one that took it and then lost its leader.
      if (outcome === 'rejected') this.rejected();
      else this.#publish('ahead');
    }
  }

  refused(refusal: Refusal, written: boolean): void {
    const { call } = this;
    if (this.#stage === 'over') return;
    if (written && refusal.kind === 'too-large') call.copiesOut--;
    this.fail(
      call.error(refusal.errorCode, `the broker refused: ${refusal.message}`, call.mayHaveRun),
    );
  }

  /** Its last copy came back unanswered, or the broker may no longer have it or its reply. */
  sendAgain(mayHaveRun: boolean): void {
    if (this.#stage === 'waiting' || this.#stage === 'over') return;
    if (!mayHaveRun) this.call.copiesOut--;
    if (!mayHaveRun || this.mayRepeat('unknown')) this.#publish('again');
  }

  mayBeLost(): void {
    if (this.#stage !== 'taken') this.sendAgain(true);
  }

  resend(): void {
    this.#publish('again');
  }

  aborted(reason: RpcError): void {
    if (this.#stage !== 'over') this.giveUp(reason);
  }

  protected get isOver(): boolean {
    return this.#stage === 'over';
  }

  protected routed(): void {
    this.outlet.presence.found(this.call.service);
  }

  protected confirmed(): void {}

  protected returned(): void {
    const { call } = this;
    const isExpected = this.outlet.presence.isComingBack(call.service, call.remainingMs());
    if (isExpected || call.settings.waitForService) return this.resendLater(call.service);
    void this.outlet.unroutable.of(call.settings.queue, call.remainingMs() / 2).then((cause) => {
      if (!this.isOver) this.fail(call.error('unavailable', cause, call.mayHaveRun));
    });
  }

  protected rejected(): void {
    this.resendLater(rejectedBy(this.call.service));
  }

  /** Messages with one `key` go again together, in the order made. */
  protected resendLater(key: string, delayMs = this.nextBackoffMs()): void {
    this.#leaveCarrier('waiting');
    this.#resends.add(key, this, delayMs);
  }

  protected nextBackoffMs(): number {
    return backoffMs(this.resendCount++, maxResendDelayMs);
  }

  /** A node has the message, so nothing that happens to the broker's copy matters any more. */
  protected taken(): void {
    this.#leaveCarrier('taken');
  }

  protected giveUp(reason: RpcError): void {
    this.fail(reason);
  }

  protected fail(error: unknown): void {
    this.finish();
    this.settle.reject(error);
  }

  protected finish(): void {
    if (this.#stage === 'over') return;
    this.#leaveCarrier('over');
    this.call.offAbort(this);
    this.call.hold(-this.body.bytes);
    this.outlet.forget?.(this);
  }

  /** For when the last copy may or may not have reached a node. Gives up if there must be no other. */
  protected mayRepeat(after: 'rejected' | 'unknown'): boolean {
    if (!this.method.atMostOnce) return (this.isRepeat = true);
    const cause = after === 'rejected' ? `: ${this.call.rejection}` : '';
    const problem = `this @atMostOnce call may have been lost on its way, and is not sent again${cause}. Find out whether it took effect before you repeat it.`;
    this.giveUp(this.call.error('outcome_unknown', problem, true));
    return false;
  }

  #publish(turn: 'again' | 'ahead'): void {
    this.#leaveCarrier('waiting');
    this.outlet.publish(this, turn);
  }

  #leaveCarrier(stage: 'waiting' | 'taken' | 'over'): void {
    const { carrier } = this;
    this.#stage = stage;
    this.carrier = undefined;
    carrier?.withdraw(this);
  }
}
