import type { Endpoint } from '../../endpoint.js';
import type { Delivery } from '../../listener/delivery.js';
import type { Workplace } from '../../listener/worker.js';
import { quote } from '../../support/logger.js';
import type { Entry, Request } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import { callFrom } from './call-facts.js';
import type { Dispatcher } from './dispatcher.js';
import type { IncomingCall } from './incoming-call.js';
import { currentTurn, Pace } from './pace.js';
import { canReplyTo } from './reply-address.js';
import { answer, type Answer } from './reply-body.js';
import { RunningCalls } from './running-calls.js';

/** Gets an entry's answer, if there is one to send. */
export type OnAnswer = (answer: Answer | undefined, entry: Entry) => void;

/** Runs one entry of any message, and keeps the books on it. */
export class CallRunner {
  readonly running = new RunningCalls();
  readonly #endpoint: Endpoint;
  readonly #service: string;
  readonly #dispatcher: Dispatcher;
  readonly #count: Workplace['count'];
  readonly #slots: Workplace['slots'];
  readonly #paces: ReadonlyMap<string, Pace>;

  constructor(
    endpoint: Endpoint,
    service: string,
    dispatcher: Dispatcher,
    { count, slots }: Workplace,
  ) {
    this.#endpoint = endpoint;
    this.#service = service;
    this.#dispatcher = dispatcher;
    this.#count = count;
    this.#slots = slots;
    this.#paces = new Map(dispatcher.packable().map((method) => [method, new Pace()]));
  }

  /** Undefined for an entry that never shares a message. */
  paceOf(entry: Entry): Pace | undefined {
    return 'method' in entry ? this.#paces.get(entry.method) : undefined;
  }

  /** Makes the call, which can be cancelled from here on. */
  begin(request: Request, delivery: Delivery, index: number | undefined): IncomingCall {
    const kind = this.#dispatcher.kindOf(request.method);
    const call = callFrom(request, { service: this.#service, kind, delivery, index });
    this.running.add(call);
    return call;
  }

  /** Call it in a slot, which it releases. */
  run(entry: Entry, delivery: Delivery, index: number | undefined, then: OnAnswer): void {
    const finish = (outcome: Outcome | undefined): void => {
      // The answer first, since it must not wait for the next handler.
      then(outcome && this.#answer(entry, delivery, outcome), entry);
      this.#slots.release();
    };
    // While it waited for the slot, the broker may have taken it back.
    if (!delivery.channel.open) return finish(undefined);
    if ('failure' in entry) {
      // A node with other limits, or of another version, may have read it.
      return finish({
        failure: { ...entry.failure, mayHaveRun: delivery.message.fields.redelivered },
      });
    }
    const startedAt = performance.now();
    const call = this.begin(entry, delivery, index);
    const outcome = this.#dispatcher.dispatch(entry, call, (settled) => {
      this.#conclude(call, busyMs, currentTurn() === turn ? 0 : performance.now() - startedAt);
      finish(settled);
    });
    const busyMs = performance.now() - startedAt;
    const turn = outcome === undefined && currentTurn();
    if (outcome === undefined) return;
    this.#conclude(call, busyMs, 0);
    finish(outcome);
  }

  #conclude(call: IncomingCall, busyMs: number, waitedMs: number): void {
    this.running.delete(call);
    // A refusal says nothing of the handler.
    if (call.started) this.#paces.get(call.method)?.record(busyMs, waitedMs);
  }

  #answer({ idJson }: Entry, { message }: Delivery, outcome: Outcome): Answer | undefined {
    if (idJson === undefined || !canReplyTo(message.properties)) {
      this.#count('result' in outcome);
      this.#reportUnanswered(outcome, idJson !== undefined);
      return undefined;
    }
    const response = answer(idJson, outcome, this.#endpoint.limits);
    this.#count(response.succeeded);
    return response;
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
