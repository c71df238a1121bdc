import type { Delivery } from '../../listener/delivery.js';
import type { Workplace } from '../../listener/worker.js';
import type { Entry, Request } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import { callFrom } from './call-facts.js';
import type { Dispatcher } from '../dispatcher.js';
import type { IncomingCall } from '../../execution/incoming-call.js';
import { failureIn } from './notifications.js';
import { currentTurn, Pace } from '../packing/pace.js';
import { RunningCalls } from './running-calls.js';

/** Gets no outcome if the broker took the message back before it could run. */
export type OnOutcome = (outcome: Outcome | undefined, entry: Entry, excused: boolean) => void;

/** Runs one entry of any message, and keeps the books on it. */
export class CallRunner {
  readonly running = new RunningCalls();
  readonly #service: string;
  readonly #dispatcher: Dispatcher;
  readonly #workplace: Workplace;
  readonly #paces: ReadonlyMap<string, Pace>;

  constructor(service: string, dispatcher: Dispatcher, workplace: Workplace) {
    this.#service = service;
    this.#dispatcher = dispatcher;
    this.#workplace = workplace;
    this.#paces = new Map(dispatcher.packable().map((method) => [method, new Pace()]));
  }

  /** Undefined for an entry that never shares a message. */
  paceOf(entry: Entry): Pace | undefined {
    return 'method' in entry ? this.#paces.get(entry.method) : undefined;
  }

  implements(entry: Entry): boolean {
    return 'method' in entry && this.#dispatcher.implements(entry.method);
  }

  /** Makes the call, which can be cancelled from here on. */
  begin(request: Request, delivery: Delivery, index: number | undefined): IncomingCall {
    const kind = this.#dispatcher.kindOf(request.method);
    const call = callFrom(request, { service: this.#service, kind, delivery, index });
    this.running.add(call);
    return call;
  }

  /** True if the outcome is a failure that the listener has paused itself over. */
  count(outcome: Outcome, startedAt: number, endedAt = performance.now()): boolean {
    const { meter, breaker } = this.#workplace;
    if ('result' in outcome) {
      meter.succeeded(startedAt, endedAt);
      breaker.succeeded();
      return false;
    }
    const holder = 'thrown' in outcome ? outcome : outcome.failure;
    meter.failed(startedAt, endedAt, failureIn(outcome)?.error);
    return 'cause' in holder && breaker.failed(holder.cause);
  }

  /** Call it in a slot, which it releases. */
  run(entry: Entry, delivery: Delivery, index: number | undefined, then: OnOutcome): void {
    const startedAt = performance.now();
    const finish = (outcome: Outcome | undefined, endedAt: number): void => {
      // The answer first, since it must not wait for the next handler.
      then(outcome, entry, outcome !== undefined && this.count(outcome, startedAt, endedAt));
      this.#workplace.slots.release();
    };
    if (!delivery.channel.open) return finish(undefined, startedAt);
    if ('failure' in entry) {
      // A node with other limits, or of another version, may have read it.
      return finish(
        { failure: { ...entry.failure, mayHaveRun: delivery.message.fields.redelivered } },
        startedAt,
      );
    }
    const call = this.begin(entry, delivery, index);
    const outcome = this.#dispatcher.dispatch(entry, call, (settled) => {
      const endedAt = performance.now();
      this.#conclude(
        call,
        returnedAt - startedAt,
        currentTurn() === turn ? 0 : endedAt - startedAt,
      );
      finish(settled, endedAt);
    });
    const returnedAt = performance.now();
    const turn = outcome === undefined && currentTurn();
    if (outcome === undefined) return;
    this.#conclude(call, returnedAt - startedAt, 0);
    finish(outcome, returnedAt);
  }

  #conclude(call: IncomingCall, busyMs: number, waitedMs: number): void {
    this.running.delete(call);
    // A refusal says nothing of the handler.
    if (call.started) this.#paces.get(call.method)?.record(busyMs, waitedMs);
  }
}
