import type { Publication } from '../../connection/channel.js';
import type { Refusal } from '../../connection/refusal.js';
import type { Outgoing, PublishOutcome } from '../../publisher/publisher.js';
import type { RpcError } from '../../support/rpc-error.js';
import { backoffMs } from '../../support/waiting.js';
import type { AbortObserver } from '../../execution/call-state.js';
import type { MethodDefinition } from '../../definition.js';
import { requestExchange } from '../topology.js';
import { contentType } from '../wire/json.js';
import type { RequestBody } from '../wire/request.js';
import { maxRetryDelayMs, noQueueError, refusalError } from './delivery-errors.js';
import type { OutgoingCall } from './outgoing-call.js';
import type { Pack } from '../packing/pack.js';
import type { Transport } from './transport.js';

/** Where a request's outcome goes. */
export interface Settle {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export interface RequestParts {
  readonly id: string;
  readonly call: OutgoingCall;
  readonly method: MethodDefinition;
  readonly body: RequestBody;
  readonly transport: Transport;
  readonly settle: Settle;
}

/** One request, sent as often as it may have been lost, until it is answered or its call aborts. */
export abstract class PendingRequest implements Outgoing, AbortObserver {
  readonly id: string;
  readonly call: OutgoingCall;
  readonly method: MethodDefinition;
  readonly body: RequestBody;
  /** The pack that its latest copy travels in. */
  pack: Pack | undefined;
  place: Outgoing['place'];
  protected readonly transport: Transport;
  protected readonly settle: Settle;
  #stage: 'waiting' | 'written' | 'confirmed' | 'taken' | 'over' = 'waiting';
  #sentBefore = false;
  #retries = 0;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor({ id, call, method, body, transport, settle }: RequestParts) {
    this.id = id;
    this.call = call;
    this.method = method;
    this.body = body;
    this.transport = transport;
    this.settle = settle;
    call.onAbort(this);
  }

  /** Whether the broker has it, as far as is known. */
  get confirmed(): boolean {
    return this.#stage === 'confirmed';
  }

  /** Takes a message of the reply, parsed. */
  abstract answered(json: unknown): void;

  /** The broker may no longer have the request, or its reply. */
  mayBeLost(): void {
    if (this.#stage === 'written' || this.#stage === 'confirmed') this.sendAgain();
  }

  publication(): Publication | undefined {
    const timeoutMs = this.call.remainingMs();
    return timeoutMs === 0 ? undefined : this.envelope(this.write(timeoutMs), this.id, timeoutMs);
  }

  /** The text of a copy that goes out now. */
  write(timeoutMs: number): string {
    this.#stage = 'written';
    this.call.copiesOut++;
    const { body, pack } = this;
    return pack ? body.packedText(timeoutMs) : body.text(timeoutMs, this.#sentBefore);
  }

  envelope(text: string, correlationId: string, expiration: number, type?: string): Publication {
    const { service, caller: appId } = this.call;
    const { replyTo, userId } = this.transport;
    return {
      exchange: requestExchange.name,
      routingKey: service,
      body: Buffer.from(text),
      properties: {
        mandatory: true,
        contentType,
        correlationId,
        replyTo,
        expiration,
        appId,
        userId,
        type,
      },
    };
  }

  /** Its pack did not get it answered. */
  handedBack(mayHaveRun: boolean): void {
    if (mayHaveRun) return this.sendAgain();
    this.call.copiesOut--;
    this.#send();
  }

  published(outcome: PublishOutcome): void {
    if (outcome === 'confirmed') this.transport.presence.found(this.call.service);
    if (this.#stage !== 'written') return;
    this.call.lastOutcome = outcome;
    if (outcome === 'confirmed') this.#stage = 'confirmed';
    else if (outcome === 'returned') this.#returned();
    // A full queue rejects a message, but so does one that took it and then lost its leader.
    else this.sendAgain(outcome === 'rejected');
  }

  refused(refusal: Refusal, written: boolean): void {
    this.fail(refusalError(this.call, refusal, written));
  }

  aborted(reason: RpcError): void {
    this.giveUp(reason);
  }

  /** Fails the request, and tells whichever node may have it. */
  giveUp(reason: RpcError): void {
    if (this.#stage === 'over') return;
    if (this.call.mayHaveRun) {
      const code = reason.code === 'deadline_exceeded' ? reason.code : 'cancelled';
      this.transport.control.cancel(this.call.service, { id: this.id, code });
    }
    this.fail(reason);
  }

  protected fail(error: unknown): void {
    this.finish();
    this.settle.reject(error);
  }

  protected finish(): void {
    if (this.#stage === 'over') return;
    this.#stage = 'over';
    clearTimeout(this.#retryTimer);
    this.call.offAbort(this);
    this.pack?.remove(this);
    this.call.hold(-this.body.bytes);
    this.transport.forget(this);
  }

  /** A node has the request, so nothing that happens to the broker's copy matters any more. */
  protected taken(): void {
    this.#stage = 'taken';
    clearTimeout(this.#retryTimer);
    this.transport.withdraw(this);
  }

  /** For when the last copy may or may not have reached a node. */
  protected sendAgain(later = false): void {
    if (this.method.atMostOnce) {
      const cause = later ? `: ${this.call.rejection}` : '';
      const problem = `this @atMostOnce call may have been lost on its way, and is not sent again${cause}. Find out whether it took effect before you repeat it.`;
      return this.giveUp(this.call.error('outcome_unknown', problem, true));
    }
    this.#sentBefore = true;
    if (later) this.#sendLater();
    else this.#send();
  }

  #returned(): void {
    const { call } = this;
    call.copiesOut--;
    const isExpected = this.transport.presence.isComingBack(call.service, call.remainingMs());
    if (call.route.waitForService || isExpected) return this.#sendLater();
    this.fail(noQueueError(call));
  }

  #send(): void {
    this.#stage = 'waiting';
    this.pack?.remove(this);
    this.transport.publish(this);
  }

  #sendLater(): void {
    this.#stage = 'waiting';
    this.pack?.remove(this);
    this.#retryTimer = setTimeout(() => this.#send(), backoffMs(this.#retries++, maxRetryDelayMs));
  }
}
