import { Declarer } from '../../connection/setup.js';
import type { Endpoint } from '../../endpoint.js';
import type { Limits } from '../../limits.js';
import { Publisher } from '../../publisher/publisher.js';
import { Packer } from '../packing/packer.js';
import { controlExchange, requestExchange } from '../topology.js';
import { readControl } from '../wire/control.js';
import { parseJson, readText } from '../wire/json.js';
import { asCallError } from '../wire/refused-values.js';
import { ControlSender } from './control-sender.js';
import { LostQueues } from './lost-queues.js';
import { OnewayCall } from './notification.js';
import type { OutgoingMessage } from './outgoing-message.js';
import { PendingTable } from './pending-table.js';
import { ReplyQueue } from './reply-queue.js';
import { PendingRequest, type RequestOutlet } from './request.js';
import { ServicePresence } from './service-presence.js';
import { UnroutableCauses } from './unroutable.js';
import { UploadSender } from './upload-sender.js';

/** Setting up for the first time is no outage, unless it takes longer than this. */
const startingMs = 1000;

/** Gets the requests of one endpoint to the broker, and matches replies to them. */
export class Transport implements RequestOutlet {
  readonly presence = new ServicePresence();
  readonly unroutable: UnroutableCauses;
  readonly control: ControlSender;
  readonly uploads: UploadSender;
  readonly #endpoint: Endpoint;
  readonly #pending = new PendingTable<OutgoingMessage>();
  readonly #lostQueues = new LostQueues(this.#pending);
  readonly #replies: ReplyQueue;
  readonly #publisher: Publisher;
  readonly #packer: Packer;
  #starting: NodeJS.Timeout | undefined;
  #wasReady = false;
  #isRefused = false;

  constructor(endpoint: Endpoint) {
    const { connection, logger, name, namespace } = (this.#endpoint = endpoint);
    this.unroutable = new UnroutableCauses(endpoint);
    const declarer = new Declarer(connection);
    this.#replies = new ReplyQueue(endpoint, declarer, {
      reply: (correlationId, body) => this.#onReply(correlationId, body),
      broadcast: (body) => {
        const { lostQueue } = readControl(body);
        if (lostQueue) this.#lostQueues.reported(lostQueue);
      },
      ready: (intact) => this.#onReady(intact),
      lost: () => this.#changed(),
      refused: (refusal) => {
        this.#endStart();
        this.#isRefused = true;
        this.#rerouteOnewayCalls();
        this.#publisher.refuseWaiting(refusal);
      },
    });
    this.#publisher = new Publisher({
      label: `The calls of ${name}`,
      declarer,
      logger,
      setUp: async (setup) => {
        await setup.exchange(requestExchange(namespace));
        await setup.exchange(controlExchange(namespace));
      },
      mayPublish: () => this.#replies.ready,
      onChange: (change) => change === 'channel' && this.#changed(),
    });
    this.#publisher.start();
    this.#starting = setTimeout(() => this.#endStart(), startingMs).unref();
    endpoint.dependOn(() => this.#starting !== undefined || this.#works);
    this.#packer = new Packer(this.#publisher, this.#pending);
    this.control = new ControlSender(this.#publisher, endpoint);
    this.uploads = new UploadSender(this.#publisher, endpoint);
  }

  get problem(): string | undefined {
    if (this.#works) return undefined;
    const cause =
      this.#replies.problem ?? this.#publisher.problem ?? 'the broker has not answered.';
    return `it has no ${this.#replies.ready ? 'channel to send on' : 'reply queue'}: ${cause}`;
  }

  /** The broker will not let it have its reply queue just now. */
  get isRefused(): boolean {
    return this.#isRefused;
  }

  get replyTo(): string {
    return this.#replies.name;
  }

  get userId(): string | undefined {
    return this.#endpoint.connection.userId;
  }

  get limits(): Limits {
    return this.#endpoint.limits;
  }

  publish(message: OutgoingMessage, turn: 'first' | 'again' | 'ahead'): void {
    if (turn === 'first') this.#packer.send(message, this.limits.maxMessageBytes);
    else this.#publisher.send(message, turn === 'ahead');
  }

  keep(message: OutgoingMessage): void {
    this.#pending.add(message);
  }

  forget(message: OutgoingMessage): void {
    this.#pending.delete(message);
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

  #rerouteOnewayCalls(): void {
    for (const message of this.#pending.all()) {
      if (message instanceof OnewayCall && this.#publisher.withdraw(message)) message.reroute();
    }
  }

  #onReply(correlationId: string, body: Buffer): void {
    const message = this.#pending.get(correlationId);
    const request = message instanceof PendingRequest ? message : undefined;
    // A reply that nothing waits for is late, or a second one.
    if (request === undefined && !this.#packer.awaits(correlationId)) return;
    let json: unknown;
    try {
      json = parseJson(readText(body, 'the reply', this.limits), 'the reply');
    } catch (error) {
      if (request) return request.aborted(asCallError(error, request.call, 'invalid_result', true));
    }
    if (request === undefined) return this.#packer.answered(correlationId, json);
    this.#packer.learn(request, json);
    request.answered(json);
  }

  #onReady(intact: boolean): void {
    if (this.#wasReady && !intact) {
      this.presence.brokerLostState();
      // Those that wait were made later, and so go to the back.
      for (const message of this.#pending.all()) {
        if (this.#publisher.withdraw(message)) this.#publisher.send(message);
        else message.mayBeLost();
      }
    }
    this.#isRefused = false;
    this.#wasReady = true;
    this.#publisher.flush();
    this.#changed();
  }
}
