import type { Channel, Message, Publication } from '../../connection/channel.js';
import type { Setup } from '../../connection/setup.js';
import type { MessageProperties } from '../../connection/types.js';
import type { Endpoint } from '../../endpoint.js';
import type { Delivery } from '../../listener/delivery.js';
import type { Worker, Workplace } from '../../listener/worker.js';
import { controlExchange, controlQueue } from '../topology.js';
import { readControl } from '../wire/control.js';
import { maxPackBytes, packMeta, packType, withPackable } from '../packing/wire.js';
import { readRequests, type Entry, type Request } from '../wire/request.js';
import { createAnswerer, type Answerer } from './answerer.js';
import { CallRunner, type OnOutcome } from './call-runner.js';
import type { Dispatcher } from '../dispatcher.js';
import { LostCalls } from './lost-calls.js';
import { failureIn, notificationBody, serveNotification } from './notifications.js';
import { PackRun } from '../packing/pack-run.js';
import { graceMs, Peers } from '../peers.js';
import { canReplyTo, isDirectReply, replyPublication } from '../wire/reply-address.js';
import { batchText, type Answer } from './reply-body.js';
import { Streams } from './streams.js';

export interface WorkerSettings {
  readonly endpoint: Endpoint;
  readonly service: string;
  readonly dispatcher: Dispatcher;
  readonly maxStreams: number;
  readonly hasOneway: boolean;
  /** Its queue may have a delivery limit. */
  readonly mayBeQuorum: boolean;
}

/** Answers the JSON-RPC messages of one service's queue. */
export class RequestWorker implements Worker {
  readonly #endpoint: Endpoint;
  readonly #service: string;
  readonly #workplace: Workplace;
  readonly #runner: CallRunner;
  readonly #streams: Streams;
  readonly #answer: Answerer;
  readonly #dispatcher: Dispatcher;
  readonly #hasOneway: boolean;
  readonly #mayBeQuorum: boolean;
  readonly #peers: Peers;
  readonly #lostCalls: LostCalls;

  constructor(settings: WorkerSettings, workplace: Workplace) {
    const { endpoint, service, dispatcher, maxStreams } = settings;
    this.#dispatcher = dispatcher;
    this.#hasOneway = settings.hasOneway;
    this.#answer = createAnswerer(endpoint, service, workplace.meter);
    this.#endpoint = endpoint;
    this.#service = service;
    this.#runner = new CallRunner(service, dispatcher, workplace);
    this.#workplace = workplace;
    this.#streams = new Streams(endpoint, dispatcher, maxStreams);
    this.#mayBeQuorum = settings.mayBeQuorum;
    this.#peers = new Peers(endpoint, service, dispatcher.implemented());
    this.#lostCalls = new LostCalls(service, () => this.#runner.running.ids());
  }

  /** Callers hear of it before the new queue can take a call, which they would then send twice. */
  async queueWasDeleted(setup: Setup): Promise<void> {
    await setup.exchange(controlExchange);
    this.#lostCalls.report(setup.channel);
  }

  async prepare(setup: Setup, previous: Channel | undefined): Promise<void> {
    const { channel } = setup;
    const node = this.#endpoint.privateQueueName('node');
    if (previous?.refusal?.kind === 'forbidden') {
      // A node that may not reply would run each call over and over. It probes only after a
      // refusal, because publishing gets a connection blocked in a memory alarm.
      channel.publish({ exchange: '', routingKey: node, body: Buffer.alloc(0), properties: {} });
      await channel.roundTrip();
    }
    await setup.inbox(controlQueue(node, this.#service), (message) => this.#obey(message, channel));
    this.#streams.attach(channel, node);
    await this.#peers.join(setup, node);
    await this.#lostCalls.prepare(setup, previous !== undefined, this.#mayBeQuorum);
  }

  receive(delivery: Delivery): void {
    const { content, properties } = delivery.message;
    const isPack = properties.type === packType;
    const entries = readRequests(content, this.#endpoint.limits, isPack ? packMeta : undefined);
    this.#lostCalls.delivered(delivery);
    if (Array.isArray(entries) && isPack && this.#takesPacks(properties)) {
      new PackRun(entries, delivery, {
        runner: this.#runner,
        slots: this.#workplace.slots,
        answer: this.#answer,
      }).start();
    } else if (Array.isArray(entries) ? entries.some(this.#isUnknown) : this.#isUnknown(entries)) {
      void this.#leaveToPeers(entries, delivery);
    } else {
      this.#serveMessage(entries, delivery);
    }
  }

  undelivered({ routingKey, body, properties }: Publication): void {
    if (this.#streams.hasHeardFrom(routingKey)) return this.#streams.readerHasGone(routingKey);
    void this.#endpoint.publisher
      .resend({ routingKey, body, properties }, () => true)
      .then((arrived) => arrived || this.#streams.readerHasGone(routingKey));
  }

  abandon(): void {
    this.#streams.abandon();
    this.#runner.running.abandon();
  }

  #obey({ content, properties }: Message, channel: Channel): void {
    const { cancel, credit, peer, rollCall } = readControl(content);
    const { userId } = properties;
    if (cancel) this.#runner.running.cancel(cancel, userId);
    if (credit) this.#streams.credit(credit, userId);
    if (peer) this.#peers.heard(peer);
    if (rollCall) this.#lostCalls.report(channel);
  }

  readonly #isUnknown = (entry: Entry): boolean =>
    'method' in entry && !this.#dispatcher.implements(entry.method);

  async #leaveToPeers(entries: Entry | Entry[], delivery: Delivery): Promise<void> {
    const methods = [entries].flat().flatMap((entry) => ('method' in entry ? entry.method : []));
    const isAwaited = canReplyTo(delivery.message.properties);
    const isPassedOn =
      (await this.#peers.handle(methods, isAwaited ? graceMs.call : graceMs.message)) &&
      (await this.#workplace.retries.passOn(delivery, isAwaited));
    if (!isPassedOn) this.#serveMessage(entries, delivery);
  }

  #serveMessage(entries: Entry | Entry[], delivery: Delivery): void {
    if (Array.isArray(entries)) return this.#serveBatch(entries, delivery);
    const isStream = 'method' in entries && entries.meta?.stream;
    if (isStream && canReplyTo(delivery.message.properties))
      void this.#serveStream(entries, delivery);
    else if (this.#mustKeep(entries, delivery))
      serveNotification(entries, delivery, this.#runner, this.#workplace);
    else this.#serveOne(entries, delivery);
  }

  /** Whether nobody awaits it, and yet it must not be lost: even a node without the method parks it. */
  #mustKeep(entry: Entry, { message: { properties }, source }: Delivery): boolean {
    if (entry.idJson !== undefined && canReplyTo(properties) && source === 'main') return false;
    if (source !== 'main' || properties.deliveryMode === 2) return true;
    return 'method' in entry ? this.#dispatcher.kindOf(entry.method) === 'oneway' : this.#hasOneway;
  }

  #takesPacks(properties: MessageProperties): boolean {
    const isOurs = canReplyTo(properties) && !isDirectReply(properties.replyTo ?? '');
    return isOurs && this.#endpoint.limits.maxMessageBytes >= maxPackBytes;
  }

  #serveOne(entry: Entry, delivery: Delivery): void {
    this.#serve(entry, delivery, undefined, (outcome) => {
      const answer = this.#answer(entry, delivery, outcome);
      // With one slot, calls run in order, which handing some back would upset.
      const invitesPacks =
        this.#workplace.slots.size > 1 &&
        answer !== undefined &&
        'meta' in entry &&
        entry.meta !== undefined &&
        answer.text.length < maxPackBytes / 4 &&
        this.#runner.paceOf(entry)?.quick &&
        this.#takesPacks(delivery.message.properties);
      this.#finish(delivery, invitesPacks ? withPackable(answer.text, true) : answer?.text);
    });
  }

  #serveBatch(entries: readonly Entry[], delivery: Delivery): void {
    const parts: (Answer | undefined)[] = [];
    let left = entries.length;
    const conclude = (): void => {
      if (--left > 0) return;
      const answers = parts.filter((each) => each !== undefined);
      const { limits } = this.#endpoint;
      this.#finish(delivery, answers.length > 0 ? batchText(answers, limits) : undefined);
    };
    entries.forEach((entry, index) =>
      this.#serve(entry, delivery, index, (outcome) => {
        parts[index] = this.#answer(entry, delivery, outcome);
        const failure =
          outcome && 'method' in entry && this.#mustKeep(entry, delivery) && failureIn(outcome);
        if (!failure) return conclude();
        // A retry would repeat the rest of its batch, so it is parked alone.
        const body = notificationBody(entry);
        void this.#workplace.republisher
          .park(delivery, { failures: 1, crashes: 0, ...failure }, { body })
          .then(conclude);
      }),
    );
  }

  async #serveStream(request: Request, delivery: Delivery): Promise<void> {
    if (!delivery.channel.open) return delivery.done();
    const call = this.#runner.begin(request, delivery, undefined);
    this.#runner.count(await this.#streams.serve(request, call, delivery), delivery.receivedAt);
    this.#runner.running.delete(call);
    delivery.done();
  }

  #serve(entry: Entry, delivery: Delivery, index: number | undefined, then: OnOutcome): void {
    this.#workplace.slots.run(() => this.#runner.run(entry, delivery, index, then));
  }

  #finish(delivery: Delivery, reply: string | undefined): void {
    const { fields, properties } = delivery.message;
    if (reply !== undefined) {
      // Replying to a forged address may be what dropped the connection, and would do so for ever.
      if (fields.redelivered && isDirectReply(properties.replyTo as string)) delivery.ack();
      delivery.reply(replyPublication(properties, reply));
    }
    delivery.done();
  }
}
