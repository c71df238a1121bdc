import type { Endpoint } from '../../endpoint.js';
import type { Limits } from '../../limits.js';
import { Publisher } from '../../publisher/publisher.js';
import { controlExchange, requestExchange } from '../topology.js';
import { readControl } from '../wire/control.js';
import { parseJson, readText } from '../wire/json.js';
import { asCallError } from '../wire/refused-values.js';
import { ControlSender } from './control-sender.js';
import { LostQueues } from './lost-queues.js';
import { Packer } from './packer.js';
import type { PendingRequest } from './pending-request.js';
import { PendingTable } from './pending-table.js';
import { ReplyQueue } from './reply-queue.js';
import { ServicePresence } from './service-presence.js';

/** Gets the requests of one endpoint to the broker, and matches replies to them. */
export class Transport {
  readonly presence = new ServicePresence();
  readonly control: ControlSender;
  readonly #endpoint: Endpoint;
  readonly #pending = new PendingTable();
  readonly #replies: ReplyQueue;
  readonly #publisher: Publisher;
  readonly #packer: Packer;
  #wasReady = false;

  constructor(endpoint: Endpoint) {
    const { connection, logger, name } = (this.#endpoint = endpoint);
    const lostQueues = new LostQueues(this.#pending);
    this.#replies = new ReplyQueue(endpoint, {
      reply: (correlationId, body) => this.#onReply(correlationId, body),
      notice: (body) => {
        const { lostQueue } = readControl(body);
        if (lostQueue) lostQueues.reported(lostQueue);
      },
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
    this.#packer = new Packer(this.#publisher);
    this.control = new ControlSender(this.#publisher, connection);
  }

  get replyTo(): string {
    return this.#replies.name;
  }

  /** Each URL may name another. */
  get userId(): string | undefined {
    return this.#endpoint.connection.userId;
  }

  get limits(): Limits {
    return this.#endpoint.limits;
  }

  start(request: PendingRequest): void {
    this.#pending.add(request);
    this.#packer.send(request, this.limits.maxMessageBytes);
  }

  /** Sends it alone. */
  publish(request: PendingRequest): void {
    this.#publisher.send(request);
  }

  withdraw(request: PendingRequest): void {
    this.#publisher.withdraw(request);
  }

  forget(request: PendingRequest): void {
    this.#pending.delete(request);
    this.withdraw(request);
  }

  async close(): Promise<void> {
    this.control.flush();
    await Promise.all([this.#publisher.stop(), this.#replies.delete()]);
  }

  #onReply(correlationId: string, body: Buffer): void {
    const request = this.#pending.get(correlationId);
    // A reply that nothing waits for is late, or a second one.
    if (request === undefined && !this.#packer.has(correlationId)) return;
    let json: unknown;
    try {
      json = parseJson(readText(body, 'the reply', this.limits), 'the reply');
    } catch (error) {
      if (request) return request.giveUp(asCallError(error, request.call, 'invalid_result', true));
    }
    if (request === undefined) return this.#packer.answered(correlationId, json, this.#pending);
    this.#packer.learn(request, json);
    request.answered(json);
  }

  #onReady(intact: boolean): void {
    if (this.#wasReady && !intact) {
      this.presence.brokerLostState();
      for (const request of this.#pending.all()) request.mayBeLost();
    }
    this.#wasReady = true;
    this.#publisher.flush();
  }
}
