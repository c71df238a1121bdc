import type { Delivery } from '../../listener/delivery.js';
import type { Workplace } from '../../listener/worker.js';
import type { Entry, Request } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import { callFrom } from './call-facts.js';
import type { Dispatcher } from './dispatcher.js';
import type { IncomingCall } from './incoming-call.js';
import { currentTurn, Pace } from './pace.js';
import { RunningCalls } from './running-calls.js';

/** Gets no outcome if the broker took the message back before it could run. */
export type OnOutcome = (outcome: Outcome | undefined, entry: Entry) => void;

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

  /** Makes the call, which can be cancelled from here on. */
  begin(request: Request, delivery: Delivery, index: number | undefined): IncomingCall {
    const kind = this.#dispatcher.kindOf(request.method);
    const call = callFrom(request, { service: this.#service, kind, delivery, index });
    this.running.add(call);
    return call;
  }

  count(outcome: Outcome): void {
    if ('result' in outcome) this.#workplace.counts.succeeded++;
    else this.#workplace.counts.failed++;
  }

  /** Call it in a slot, which it releases. */
  run(entry: Entry, delivery: Delivery, index: number | undefined, then: OnOutcome): void {
    const finish = (outcome: Outcome | undefined): void => {
      if (outcome !== undefined) this.count(outcome);
      // The answer first, since it must not wait for the next handler.
      then(outcome, entry);
      this.#workplace.slots.release();
    };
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
}
