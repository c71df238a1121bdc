import { LinkedList } from '../../support/linked-list.js';
import type { Cancellation } from '../wire/control.js';
import type { IncomingCall } from '../../execution/incoming-call.js';

/** A cancellation can overtake its call, which waits in a queue. The oldest are forgotten first. */
const maxRemembered = 50_000;

/** The calls that one exporter is running, and the ones that it has been told not to start. */
export class RunningCalls {
  readonly #calls = new LinkedList<IncomingCall>();
  #recent = new Map<string, Cancellation['code']>();
  #older = new Map<string, Cancellation['code']>();

  /** Aborts the call at once if it was cancelled on its way here. */
  add(call: IncomingCall): void {
    call.place = this.#calls.add(call);
    if (this.#recent.size === 0 && this.#older.size === 0) return;
    const key = keyOf(call.id, call.userId);
    const code = this.#recent.get(key) ?? this.#older.get(key);
    if (code !== undefined) cancel(call, code);
  }

  delete(call: IncomingCall): void {
    this.#calls.remove(call.place);
  }

  ids(): string[] {
    return [...this.#calls].map(({ id }) => id);
  }

  /** Only the broker user that made a call can cancel it. */
  cancel(cancellations: readonly Cancellation[], userId: string | undefined): void {
    const codes = new Map(cancellations.map(({ id, code }) => [keyOf(id, userId), code]));
    for (const [key, code] of codes) {
      if (this.#recent.size >= maxRemembered / 2) {
        this.#older = this.#recent;
        this.#recent = new Map();
      }
      this.#recent.set(key, code);
    }
    for (const call of this.#calls) {
      const code = codes.get(keyOf(call.id, call.userId));
      if (code !== undefined) cancel(call, code);
    }
  }

  abandon(): void {
    for (const call of this.#calls) {
      call.abort(call.error('closed', 'this node closed before the handler finished.', true));
    }
  }
}

function keyOf(id: string, userId = ''): string {
  return `${userId.length}:${userId}${id}`;
}

function cancel(call: IncomingCall, code: Cancellation['code']): void {
  if (code === 'deadline_exceeded') call.expire();
  else call.abort(call.error('cancelled', 'the caller cancelled the call.', true));
}
