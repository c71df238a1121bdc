import type { Publication } from '../../connection/channel.js';
import type { Connection } from '../../connection/connection.js';
import type { Refusal } from '../../connection/refusal.js';
import type { Outgoing, Publisher, PublishOutcome } from '../../publisher/publisher.js';
import type { RpcError } from '../../support/rpc-error.js';
import { backoffMs } from '../../support/waiting.js';
import type { AbortObserver } from '../call-state.js';
import { exchangeOf } from '../topology.js';
import { contentType, exceedsBytes } from '../wire/json.js';
import { maxRetryDelayMs, noQueueError, refusalError } from './delivery-errors.js';
import type { RequestParts } from './pending-request.js';
import type { ServicePresence } from './service-presence.js';

export interface NoticeParts extends Omit<RequestParts, 'transport'> {
  readonly publisher: Publisher;
  readonly connection: Connection;
  readonly presence: ServicePresence;
}

/** Slow, since each try repeats the event for the groups whose queues did take it. */
const eventRetryDelayMs = (retries: number): number => Math.min(500 * 2 ** retries, 8000);

/** A one-way call or an event: persistent, never expiring, and sent until the broker confirms it. */
export class Notice implements Outgoing, AbortObserver {
  place: Outgoing['place'];
  readonly #parts: NoticeParts;
  #sentBefore = false;
  #retries = 0;
  #retryTimer: NodeJS.Timeout | undefined;
  #over = false;

  constructor(parts: NoticeParts) {
    this.#parts = parts;
  }

  send(): void {
    this.#parts.call.onAbort(this);
    this.#parts.publisher.send(this);
  }

  publication(): Publication | undefined {
    if (this.#over) return undefined;
    const { id, call, body, connection } = this.#parts;
    const isEvent = call.kind === 'event';
    const eventKey = exceedsBytes(call.method, 255) ? '' : call.method;
    call.copiesOut++;
    return {
      exchange: exchangeOf(call).name,
      routingKey: isEvent ? eventKey : call.service,
      body: Buffer.from(body.text(undefined, this.#sentBefore)),
      properties: {
        // An event that no group has subscribed to is not an error.
        mandatory: !isEvent,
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
    const { call, presence, publisher, settle } = this.#parts;
    call.serviceMissing = outcome === 'returned';
    if (outcome === 'confirmed') {
      presence.found(call.service);
      this.#finish();
      return settle.resolve(undefined);
    }
    if (outcome === 'returned') {
      call.copiesOut--;
      if (!presence.isComingBack(call.service) && !call.route.waitForService) {
        return this.aborted(noQueueError(call));
      }
    } else {
      this.#sentBefore = true;
    }
    // At once after a lost channel, which keeps it ahead of the messages that were sent later.
    if (outcome === 'unknown') return publisher.sendAgain(this);
    const isEvent = call.kind === 'event';
    const retries = this.#retries++;
    const delayMs = isEvent ? eventRetryDelayMs(retries) : backoffMs(retries, maxRetryDelayMs);
    if (isEvent && delayMs >= call.remainingMs()) {
      const problem =
        "the broker rejected the event, as it does when a group's queue is full or has no leader. Other groups may have it.";
      return this.aborted(call.error('overloaded', problem, true));
    }
    this.#retryTimer = setTimeout(() => publisher.send(this), delayMs);
  }

  refused(refusal: Refusal, written: boolean): void {
    this.aborted(refusalError(this.#parts.call, refusal, written));
  }

  aborted(reason: RpcError): void {
    if (this.#over) return;
    this.#finish();
    this.#parts.settle.reject(reason);
  }

  #finish(): void {
    this.#over = true;
    if (this.#retryTimer !== undefined) clearTimeout(this.#retryTimer);
    const { call, publisher, body } = this.#parts;
    call.offAbort(this);
    call.hold(-body.bytes);
    publisher.withdraw(this);
  }
}
