import type { Channel, Message } from '../../connection/channel.js';
import { declareQueue } from '../../connection/topology.js';
import type { Endpoint } from '../../endpoint.js';
import type { Delivery } from '../../listener/delivery.js';
import type { MessageProperties } from '../../listener/types.js';
import type { ChannelEnd, Worker, Workplace } from '../../listener/worker.js';
import { quote } from '../../support/logger.js';
import { callersKey, controlExchange, controlQueue } from '../topology.js';
import { controlBody, maxIdsPerMessage, readControl } from '../wire/control.js';
import { contentType } from '../wire/json.js';
import { readRequests, type Entry, type Request } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import { callFrom } from './call-facts.js';
import type { Dispatcher } from './dispatcher.js';
import type { IncomingCall } from './incoming-call.js';
import { canReplyTo, isDirectReply, replyPublication } from './reply-address.js';
import { answer, batchText, type Answer } from './reply-body.js';
import { RunningCalls } from './running-calls.js';
import { Streams } from './streams.js';

export interface WorkerSettings {
  readonly endpoint: Endpoint;
  readonly service: string;
  readonly dispatcher: Dispatcher;
  readonly maxStreams: number;
}

/** Answers the JSON-RPC messages of one service's queue. */
export class RequestWorker implements Worker {
  readonly #endpoint: Endpoint;
  readonly #service: string;
  readonly #dispatcher: Dispatcher;
  readonly #workplace: Workplace;
  readonly #running = new RunningCalls();
  readonly #streams: Streams;

  constructor({ endpoint, service, dispatcher, maxStreams }: WorkerSettings, workplace: Workplace) {
    this.#endpoint = endpoint;
    this.#service = service;
    this.#dispatcher = dispatcher;
    this.#workplace = workplace;
    this.#streams = new Streams(endpoint, dispatcher, maxStreams);
  }

  async prepare(channel: Channel, previous: ChannelEnd | undefined): Promise<void> {
    const node = this.#endpoint.privateQueueName('node');
    if (previous === 'refused') {
      // A node that may not reply would run each call over and over. It probes only after a
      // refusal, because publishing gets a connection blocked in a memory alarm.
      channel.publish(replyPublication({ replyTo: node }, ''));
      await channel.roundTrip();
    }
    await declareQueue(this.#workplace.connection, controlQueue(node, this.#service));
    await channel.consume(node, { noAck: true }, (message) => this.#obey(message));
    this.#streams.attach(channel, node);
    if (previous !== 'cancelled') return;
    const running = this.#running.ids().slice(0, maxIdsPerMessage);
    channel.publish({
      exchange: controlExchange.name,
      routingKey: callersKey,
      body: controlBody({ lostQueue: { service: this.#service, running } }),
      properties: { contentType },
    });
  }

  receive(delivery: Delivery): void {
    const entries = readRequests(delivery.message.content, this.#endpoint.limits);
    if (Array.isArray(entries)) return this.#serveBatch(entries, delivery);
    if ('method' in entries && entries.meta?.stream && canReplyTo(delivery.message.properties)) {
      return void this.#serveStream(entries, delivery);
    }
    this.#serve(entries, delivery, undefined, (single) => this.#finish(delivery, single?.text));
  }

  abandon(): void {
    this.#streams.abandon();
    this.#running.abandon();
  }

  #obey({ content, properties }: Message): void {
    const { cancel, credit } = readControl(content);
    const { userId }: MessageProperties = properties;
    if (cancel) this.#running.cancel(cancel, userId);
    if (credit) this.#streams.credit(credit, userId);
  }

  #serveBatch(entries: readonly Entry[], delivery: Delivery): void {
    const parts: (Answer | undefined)[] = [];
    let left = entries.length;
    entries.forEach((entry, index) =>
      this.#serve(entry, delivery, index, (part) => {
        parts[index] = part;
        if (--left > 0) return;
        const answers = parts.filter((each) => each !== undefined);
        const { limits } = this.#endpoint;
        this.#finish(delivery, answers.length > 0 ? batchText(answers, limits) : undefined);
      }),
    );
  }

  async #serveStream(request: Request, delivery: Delivery): Promise<void> {
    const call = this.#callFrom(request, delivery, undefined);
    this.#running.add(call);
    this.#workplace.count('result' in (await this.#streams.serve(request, call, delivery)));
    this.#running.delete(call);
    delivery.done();
  }

  /** Runs one entry when a slot is free. `then` gets its answer, if there is one to send. */
  #serve(
    entry: Entry,
    delivery: Delivery,
    index: number | undefined,
    then: (answer: Answer | undefined) => void,
  ): void {
    if ('failure' in entry) return then(this.#answer(entry, delivery, entry));
    this.#workplace.slots.run(() => {
      // While it waited for a slot, the broker may have taken it back.
      if (!delivery.channel.open) return void then(undefined);
      const call = this.#callFrom(entry, delivery, index);
      this.#running.add(call);
      const conclude = (outcome: Outcome): undefined => {
        this.#running.delete(call);
        then(this.#answer(entry, delivery, outcome));
      };
      const outcome = this.#dispatcher.dispatch(entry, call);
      return outcome instanceof Promise ? outcome.then(conclude) : conclude(outcome);
    });
  }

  #callFrom(request: Request, delivery: Delivery, index: number | undefined): IncomingCall {
    const kind = this.#dispatcher.kindOf(request.method);
    return callFrom(request, { service: this.#service, kind, delivery, index });
  }

  #answer({ idJson }: Entry, { message }: Delivery, outcome: Outcome): Answer | undefined {
    if (idJson === undefined || !canReplyTo(message.properties)) {
      this.#workplace.count('result' in outcome);
      this.#reportUnanswered(outcome, idJson !== undefined);
      return undefined;
    }
    const response = answer(idJson, outcome, this.#endpoint.limits);
    this.#workplace.count(response.succeeded);
    return response;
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

  /** Nobody else will learn of it. */
  #reportUnanswered(outcome: Outcome, wantedAnswer: boolean): void {
    const service = this.#service;
    let problem: string;
    if ('failure' in outcome) problem = outcome.failure.message;
    else if ('thrown' in outcome) problem = `the handler threw ${quote(outcome.thrown.type)}.`;
    else if (wantedAnswer) problem = 'its result was dropped.';
    else return;
    const what = wantedAnswer ? 'a message without a usable reply_to' : 'a notification';
    this.#endpoint.logger.warn({ service }, `${service} cannot answer ${what}: ${problem}`);
  }
}
