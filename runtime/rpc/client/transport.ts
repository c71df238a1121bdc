import { Declarer } from '../../connection/setup.js';
import type { Endpoint } from '../../endpoint.js';
import type { Limits } from '../../limits.js';
import { Publisher } from '../../publisher/publisher.js';
import { controlExchange, requestExchange } from '../topology.js';
import { readControl } from '../wire/control.js';
import { parseJson, readText } from '../wire/json.js';
import { asCallError } from '../wire/refused-values.js';
import { ControlSender } from './control-sender.js';
import { LostQueues } from './lost-queues.js';
import { Packer } from '../packing/packer.js';
import type { PendingRequest } from './outgoing-message.js';
import { PendingTable } from './pending-table.js';
import { ReplyQueue } from './reply-queue.js';
import { ServicePresence } from './service-presence.js';

/** Setting up for the first time is no outage, unless it takes longer than this. */
const startingMs = 1000;

/** Gets the requests of one endpoint to the broker, and matches replies to them. */
export class Transport {
  readonly presence = new ServicePresence();
  readonly control: ControlSender;
  readonly #endpoint: Endpoint;
  readonly #pending = new PendingTable();
  readonly #lostQueues = new LostQueues(this.#pending);
  readonly #replies: ReplyQueue;
  readonly #publisher: Publisher;
  readonly #packer: Packer;
  #starting: NodeJS.Timeout | undefined;
  #wasReady = false;

  constructor(endpoint: Endpoint) {
    const { connection, logger, name } = (this.#endpoint = endpoint);
    const declarer = new Declarer(connection);
    this.#replies = new ReplyQueue(endpoint, declarer, {
      reply: (correlationId, body) => this.#onReply(correlationId, body),
      notice: (body) => {
        const { lostQueue } = readControl(body);
        if (lostQueue) this.#lostQueues.reported(lostQueue);
      },
      ready: (intact) => this.#onReady(intact),
      lost: () => this.#changed(),
      refused: (refusal) => {
        this.#endStart();
        this.#publisher.refuseWaiting(refusal);
      },
    });
    this.#publisher = new Publisher({
      label: `The calls of ${name}`,
      declarer,
      logger,
      setUp: async (setup) => {
        await setup.exchange(requestExchange);
        await setup.exchange(controlExchange);
      },
      mayPublish: () => this.#replies.ready,
      onChange: (change) => change === 'channel' && this.#changed(),
    });
    this.#publisher.start();
    this.#starting = setTimeout(() => this.#endStart(), startingMs).unref();
    endpoint.dependOn(() => this.#starting !== undefined || this.#works);
    this.#packer = new Packer(this.#publisher);
    this.control = new ControlSender(this.#publisher, connection);
  }

  get problem(): string | undefined {
    if (this.#works) return undefined;
    const cause =
      this.#replies.problem ?? this.#publisher.problem ?? 'the broker has not answered.';
    return `it has no ${this.#replies.ready ? 'channel to send on' : 'reply queue'}: ${cause}`;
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
    clearTimeout(this.#starting);
    this.#lostQueues.stop();
    this.control.flush();
    await Promise.all([this.#publisher.stop(), this.#replies.delete()]);
  }

  get #works(): boolean {
    return this.#replies.ready && this.#publisher.ready;
  }

  #changed(): void {
    if (this.#works) this.#endStart();
    else this.#endpoint.stateWatch.update();
  }

  #endStart(): void {
    clearTimeout(this.#starting);
    this.#starting = undefined;
    this.#endpoint.stateWatch.update();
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
    this.#changed();
  }
}
