import type { Publication } from '../../connection/channel.js';
import type { Connection } from '../../connection/connection.js';
import type { Refusal } from '../../connection/refusal.js';
import type { ExchangeSpec } from '../../connection/topology.js';
import type { SharedPublisher } from '../../publisher/shared-publisher.js';
import type { Outgoing, Publisher, PublishOutcome } from '../../publisher/publisher.js';
import type { RpcError } from '../../support/rpc-error.js';
import { backoffMs } from '../../support/waiting.js';
import type { AbortObserver } from '../../execution/call-state.js';
import { exchangeOf } from '../topology.js';
import { contentType, exceedsBytes } from '../wire/json.js';
import { maxRetryDelayMs, noQueueError, refusalError } from './delivery-errors.js';
import type { RequestParts } from './outgoing-message.js';
import type { ServicePresence } from './service-presence.js';

export interface NoticeParts extends Omit<RequestParts, 'transport'> {
  readonly publisher: SharedPublisher;
  readonly connection: Connection;
  readonly presence: ServicePresence;
}

/** Slow, since each try repeats the event for the groups whose queues did take it. */
const eventRetryDelayMs = (retries: number): number => Math.min(500 * 2 ** retries, 8000);

/** A one-way call or an event: persistent, never expiring, and sent until the broker confirms it. */
export class Notice implements Outgoing, AbortObserver {
  place: Outgoing['place'];
  readonly #parts: NoticeParts;
  readonly #exchange: ExchangeSpec;
  #publisher: Publisher | undefined;
  #sentBefore = false;
  #retries = 0;
  #retryTimer: NodeJS.Timeout | undefined;
  #over = false;

  constructor(parts: NoticeParts) {
    this.#parts = parts;
    this.#exchange = exchangeOf(parts.call);
  }

  send(): void {
    this.#parts.call.onAbort(this);
    this.#publish();
  }

  publication(): Publication | undefined {
    if (this.#over) return undefined;
    const { id, call, body, connection } = this.#parts;
    const isEvent = call.kind === 'event';
    const eventKey = exceedsBytes(call.method, 255) ? '' : call.method;
    call.copiesOut++;
    return {
      exchange: this.#exchange.name,
      routingKey: isEvent ? eventKey : call.service,
      body: Buffer.from(body.text(undefined, this.#sentBefore)),
      properties: {
        mandatory: true,
        persistent: true,
        contentType,
        messageId: id,
        appId: call.caller,
        userId: connection.userId,
      },
    };
  }

  published(outcome: PublishOutcome): void {
    if (this.#over) return;
    const { call, presence, publisher } = this.#parts;
    const isEvent = call.kind === 'event';
    call.lastOutcome = outcome;
    if (outcome === 'confirmed') {
      if (isEvent) publisher.subscriptions.routed(this.#exchange.name);
      else presence.found(call.service);
      return this.#resolve();
    }
    if (outcome === 'returned') {
      call.copiesOut--;
      return isEvent ? void this.#eventReturned() : this.#callReturned();
    }
    this.#sentBefore = true;
    // At once after a lost channel, which keeps it ahead of the messages that were sent later.
    if (outcome === 'unknown') return this.#publisher?.sendAgain(this);
    if (!isEvent) return this.#publishLater();
    const delayMs = eventRetryDelayMs(this.#retries++);
    if (delayMs < call.remainingMs()) return this.#publishLater(delayMs);
    this.aborted(call.error('overloaded', `${call.rejection}. Other groups may have it.`, true));
  }

  refused(refusal: Refusal, written: boolean): void {
    this.aborted(refusalError(this.#parts.call, refusal, written));
  }

  aborted(reason: RpcError): void {
    if (this.#over) return;
    this.#finish();
    this.#parts.settle.reject(reason);
  }

  #callReturned(): void {
    const { call, presence } = this.#parts;
    const isExpected = presence.isComingBack(call.service, call.remainingMs());
    if (isExpected || call.route.waitForService) this.#publishLater();
    else this.aborted(noQueueError(call));
  }

  async #eventReturned(): Promise<void> {
    const { call, publisher } = this.#parts;
    const [patienceMs, then] = await publisher.subscriptions.returned(this.#exchange);
    if (this.#over) return;
    const delayMs = backoffMs(this.#retries++, maxRetryDelayMs);
    if (patienceMs > 0 && 2 * delayMs < call.remainingMs()) return this.#publishLater(delayMs);
    if (then === 'none') return this.#resolve();
    const problem = `the exchange ${JSON.stringify(this.#exchange.name)} has lost its bindings, and no subscriber has bound its queue again. Start or restart the subscribers.`;
    this.aborted(call.error('unavailable', problem, call.mayHaveRun));
  }

  #publish(): void {
    this.#publisher = this.#parts.publisher.send(this.#exchange, this);
  }

  #publishLater(delayMs = backoffMs(this.#retries++, maxRetryDelayMs)): void {
    this.#retryTimer = setTimeout(() => this.#publish(), delayMs);
  }

  #resolve(): void {
    this.#finish();
    this.#parts.settle.resolve(undefined);
  }

  #finish(): void {
    this.#over = true;
    if (this.#retryTimer !== undefined) clearTimeout(this.#retryTimer);
    const { call, body } = this.#parts;
    call.offAbort(this);
    call.hold(-body.bytes);
    this.#publisher?.withdraw(this);
  }
}
