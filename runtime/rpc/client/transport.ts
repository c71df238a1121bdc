import type { Endpoint } from '../../endpoint.js';
import { Publisher } from '../../publisher/publisher.js';
import { controlExchange, requestExchange } from '../topology.js';
import type { Cancellation } from '../wire/control.js';
import type { RequestBody } from '../wire/request.js';
import { Cancellations } from './cancellations.js';
import type { OutgoingCall } from './outgoing-call.js';
import { PendingRequest } from './pending-request.js';
import { ReplyQueue } from './reply-queue.js';
import { ServicePresence } from './service-presence.js';

/** Gets the requests of one endpoint to the broker, and matches replies to them. */
export class Transport {
  readonly presence = new ServicePresence();
  readonly #pending = new Map<string, PendingRequest>();
  readonly #replies: ReplyQueue;
  readonly #publisher: Publisher;
  readonly #cancellations: Cancellations;
  #wasReady = false;

  constructor(endpoint: Endpoint) {
    const { connection, logger, name } = endpoint;
    this.#replies = new ReplyQueue(endpoint, {
      // A reply that nothing waits for is late, or a second one.
      reply: (correlationId, body) => this.#pending.get(correlationId)?.answered(body),
      ready: (intact) => this.#onReady(intact),
      refused: (refusal) => this.#publisher.refuseWaiting(refusal),
    });
    this.#publisher = new Publisher({
      label: `The calls of ${name}`,
      connection,
      logger,
      exchanges: [requestExchange, controlExchange],
      mayPublish: () => this.#replies.ready,
    });
    this.#cancellations = new Cancellations(
      (outgoing) => this.#publisher.send(outgoing),
      () => connection.username,
    );
  }

  get replyTo(): string {
    return this.#replies.name;
  }

  /** Resolves with the reply's body, and rejects if the call aborts or cannot be delivered. */
  request(id: string, call: OutgoingCall, body: RequestBody): Promise<Buffer> {
    const request = new PendingRequest(id, call, body, this);
    this.#pending.set(id, request);
    this.publish(request);
    return request.reply;
  }

  publish(request: PendingRequest): void {
    this.#publisher.send(request);
  }

  forget(request: PendingRequest): void {
    this.#pending.delete(request.id);
    this.#publisher.withdraw(request);
  }

  cancel(service: string, cancellation: Cancellation): void {
    this.#cancellations.add(service, cancellation);
  }

  async close(): Promise<void> {
    this.#cancellations.flush();
    await Promise.all([this.#publisher.stop(), this.#replies.delete()]);
  }

  #onReady(intact: boolean): void {
    if (this.#wasReady && !intact) {
      this.presence.brokerLostState();
      for (const request of this.#pending.values()) request.mayBeLost();
    }
    this.#wasReady = true;
    this.#publisher.flush();
  }
}
