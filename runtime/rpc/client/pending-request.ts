import type { Publication } from '../../connection/channel.js';
import { sizeLimitIn, type Refusal } from '../../connection/refusal.js';
import type { Outgoing, PublishOutcome } from '../../publisher/publisher.js';
import type { RpcError } from '../../support/rpc-error.js';
import { backoffMs } from '../../support/waiting.js';
import { requestExchange } from '../topology.js';
import { contentType } from '../wire/json.js';
import type { RequestBody } from '../wire/request.js';
import type { OutgoingCall } from './outgoing-call.js';
import type { Transport } from './transport.js';

const maxRetryDelayMs = 500;

/** One request, sent as often as it may have been lost, until its reply comes or its call aborts. */
export class PendingRequest implements Outgoing {
  readonly reply: Promise<Buffer>;
  readonly id: string;
  readonly #call: OutgoingCall;
  readonly #body: RequestBody;
  readonly #transport: Transport;
  #resolve!: (body: Buffer) => void;
  #reject!: (error: RpcError) => void;
  #stage: 'waiting' | 'written' | 'confirmed' | 'over' = 'waiting';
  #sentBefore = false;
  #retries = 0;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(id: string, call: OutgoingCall, body: RequestBody, transport: Transport) {
    this.id = id;
    this.#call = call;
    this.#body = body;
    this.#transport = transport;
    this.reply = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    call.onAbort(this.#onAbort);
  }

  get service(): string {
    return this.#call.service;
  }

  answered(body: Buffer): void {
    this.#finish();
    this.#resolve(body);
  }

  /** The broker may no longer have the request, or its reply. */
  mayBeLost(): void {
    if (this.#stage !== 'written' && this.#stage !== 'confirmed') return;
    this.#sentBefore = true;
    this.#send();
  }

  publication(): Publication | undefined {
    const call = this.#call;
    const timeoutMs = call.remainingMs();
    if (timeoutMs === 0) return undefined;
    this.#stage = 'written';
    call.copiesOut++;
    return {
      exchange: requestExchange.name,
      routingKey: call.service,
      body: this.#body.toBuffer(timeoutMs, this.#sentBefore),
      properties: {
        mandatory: true,
        contentType,
        correlationId: this.id,
        replyTo: this.#transport.replyTo,
        expiration: timeoutMs,
        appId: call.caller,
        userId: call.userId,
      },
    };
  }

  published(outcome: PublishOutcome): void {
    if (outcome === 'confirmed') this.#transport.presence.found(this.service);
    if (this.#stage !== 'written') return;
    this.#call.serviceMissing = outcome === 'returned';
    if (outcome === 'confirmed') this.#stage = 'confirmed';
    else if (outcome === 'unknown') this.mayBeLost();
    else if (outcome === 'returned') this.#returned();
    else {
      // A full queue says this, but so does one that took the message and then lost its leader.
      this.#sentBefore = true;
      this.#sendLater();
    }
  }

  refused(refusal: Refusal, written: boolean): void {
    const call = this.#call;
    if (sizeLimitIn(refusal) === undefined) {
      const problem = `the broker refused: ${refusal.text}. Check its user's permissions and its exchanges.`;
      return this.#fail(call.error('permission_denied', problem, call.mayHaveRun));
    }
    if (written) call.copiesOut--;
    const problem = `the broker refused: ${refusal.text}. Send less at a time, or raise its max_message_size.`;
    this.#fail(call.error('too_large', problem, call.mayHaveRun));
  }

  #returned(): void {
    const call = this.#call;
    call.copiesOut--;
    const isExpected = this.#transport.presence.isComingBack(call.service);
    if (call.route.waitForService || isExpected) return this.#sendLater();
    const problem =
      'the broker has no queue for this service. Start a node that exports it, check the queue name and the vhost, or pass waitForService: true.';
    this.#fail(call.error('unavailable', problem, call.mayHaveRun));
  }

  #send(): void {
    this.#stage = 'waiting';
    this.#transport.publish(this);
  }

  #sendLater(): void {
    this.#stage = 'waiting';
    this.#retryTimer = setTimeout(() => this.#send(), backoffMs(this.#retries++, maxRetryDelayMs));
  }

  readonly #onAbort = (reason: RpcError): void => {
    if (this.#call.mayHaveRun) {
      const code = reason.code === 'deadline_exceeded' ? reason.code : 'cancelled';
      this.#transport.cancel(this.service, { id: this.id, code });
    }
    this.#fail(reason);
  };

  #fail(error: RpcError): void {
    this.#finish();
    this.#reject(error);
  }

  #finish(): void {
    this.#stage = 'over';
    clearTimeout(this.#retryTimer);
    this.#call.offAbort(this.#onAbort);
    this.#transport.forget(this);
  }
}
