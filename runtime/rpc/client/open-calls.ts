import { LinkedList, type ListNode } from '../../support/linked-list.js';
import { Conditions } from '../../support/waiting.js';
import type { OutgoingCall } from './outgoing-call.js';

const sweepMs = 100;

/** The calls of one caller that have not ended. */
export class OpenCalls {
  readonly changes = new Conditions();
  readonly all = new LinkedList<OutgoingCall>();
  readonly #unarmed = new LinkedList<OutgoingCall>();
  /** Requests are kept until they are answered or confirmed, since they may have to be sent again. */
  bytes = 0;
  #sweepTimer: NodeJS.Timeout | undefined;

  leave(place: ListNode<OutgoingCall> | undefined): void {
    if (this.all.remove(place) && this.all.size === 0) this.changes.changed();
  }

  /** Most calls are over long before they need a timer, so a distant deadline gets one only later. */
  armInTime(call: OutgoingCall, timeoutMs: number): ListNode<OutgoingCall> | undefined {
    if (timeoutMs < 2 * sweepMs) return void call.arm();
    this.#sweepTimer ??= setTimeout(this.#sweep, sweepMs).unref();
    return this.#unarmed.add(call);
  }

  neverArm(place: ListNode<OutgoingCall> | undefined): void {
    this.#unarmed.remove(place);
  }

  stop(): void {
    clearTimeout(this.#sweepTimer);
  }

  readonly #sweep = (): void => {
    this.#sweepTimer = undefined;
    for (let count = this.#unarmed.size; count > 0; count--) this.#unarmed.takeOldest()?.arm();
  };
}
