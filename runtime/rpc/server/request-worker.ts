import type { Channel } from '../../connection/channel.js';
import type { Connection } from '../../connection/connection.js';
import { declareQueue } from '../../connection/topology.js';
import type { Endpoint } from '../../endpoint.js';
import type { Delivery, Worker } from '../../listener/queue-listener.js';
import type { MessageProperties } from '../../listener/types.js';
import { quote } from '../../support/logger.js';
import { controlQueue } from '../topology.js';
import { readCancellations } from '../wire/control.js';
import { contentType } from '../wire/json.js';
import { readRequests, type Entry } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import { callFrom } from './call-facts.js';
import type { Dispatcher } from './dispatcher.js';
import { canReplyTo, isDirectReply } from './reply-address.js';
import { answer, batchText, type Answer } from './reply-body.js';
import { RunningCalls } from './running-calls.js';

/** Answers the JSON-RPC messages of one service's queue. */
export class RequestWorker implements Worker {
  readonly #endpoint: Endpoint;
  readonly #service: string;
  readonly #dispatcher: Dispatcher;
  readonly #running = new RunningCalls();

  constructor(endpoint: Endpoint, service: string, dispatcher: Dispatcher) {
    this.#endpoint = endpoint;
    this.#service = service;
    this.#dispatcher = dispatcher;
  }

  async prepare(channel: Channel, connection: Connection): Promise<void> {
    // A node that may not reply would run each call over and over, so find that out first.
    const name = this.#endpoint.privateQueueName('node');
    channel.publish({
      exchange: '',
      routingKey: `${name}.probe`,
      body: Buffer.alloc(0),
      properties: {},
    });
    await channel.roundTrip();
    await declareQueue(connection, controlQueue(name, this.#service));
    await channel.consume(name, { noAck: true }, ({ content, properties }) => {
      this.#running.cancel(readCancellations(content), (properties as MessageProperties).userId);
    });
  }

  async handle(delivery: Delivery): Promise<void> {
    const entries = readRequests(delivery.message.content, this.#endpoint.limits);
    if (!Array.isArray(entries)) {
      const single = await this.#serve(entries, delivery, undefined);
      if (single !== undefined) this.#reply(delivery, single.text);
      return;
    }
    const served = await delivery.spread([...entries.entries()], ([index, entry]) =>
      this.#serve(entry, delivery, index),
    );
    const answers = served.filter((part) => part !== undefined);
    if (answers.length > 0) this.#reply(delivery, batchText(answers, this.#endpoint.limits));
  }

  abandon(): void {
    this.#running.abandon();
  }

  async #serve(
    entry: Entry,
    { message, receivedAt, count }: Delivery,
    index: number | undefined,
  ): Promise<Answer | undefined> {
    let outcome: Outcome;
    if ('failure' in entry) {
      outcome = entry;
    } else {
      const call = callFrom(entry, { service: this.#service, message, receivedAt, index });
      this.#running.add(call);
      outcome = await this.#dispatcher.dispatch(entry, call);
      this.#running.delete(call);
    }
    if (entry.idJson === undefined || !canReplyTo(message.properties)) {
      count('result' in outcome);
      this.#reportUnanswered(outcome, entry.idJson !== undefined);
      return undefined;
    }
    const response = answer(entry.idJson, outcome, this.#endpoint.limits);
    count(response.succeeded);
    return response;
  }

  #reply({ message, reply, ack }: Delivery, text: string): void {
    const { replyTo = '', correlationId }: MessageProperties = message.properties;
    // Replying to a forged address may be what dropped the connection, and would do so for ever.
    if (message.fields.redelivered && isDirectReply(replyTo)) ack();
    reply({
      exchange: '',
      routingKey: replyTo,
      body: Buffer.from(text),
      properties: correlationId === undefined ? { contentType } : { contentType, correlationId },
    });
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
