import type { Executor } from '../../execution/executor.js';
import type { IncomingCall } from '../../execution/incoming-call.js';
import type { Cancellation } from '../wire/control.js';

/** A cancellation can overtake its call, which waits in a queue. The oldest are forgotten first. */
const maxRemembered = 50_000;

/** Aborts the calls that their callers have given up, whether they are running or yet to come. */
export class Cancellations {
  readonly #executor: Executor;
  #recent = new Map<string, Cancellation['code']>();
  #older = new Map<string, Cancellation['code']>();

  constructor(executor: Executor) {
    this.#executor = executor;
  }

  /** Only the broker user that made a call can cancel it. */
  add({ id, code }: Cancellation, userId: string | undefined): void {
    if (this.#recent.size >= maxRemembered / 2) {
      this.#older = this.#recent;
      this.#recent = new Map();
    }
    this.#recent.set(keyOf(id, userId), code);
    for (const call of this.#executor.find(id)) this.applyTo(call);
  }

  applyTo(call: IncomingCall): void {
    if (this.#recent.size === 0) return;
    const key = keyOf(call.id, call.userId);
    const code = this.#recent.get(key) ?? this.#older.get(key);
    if (code === 'deadline_exceeded') call.expire();
    else if (code) call.abort(call.error(code, 'the caller cancelled the call.', true));
  }
}

function keyOf(id: string, userId = ''): string {
  return `${userId.length}:${userId}${id}`;
}
