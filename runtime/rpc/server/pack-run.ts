import type { Delivery } from '../../listener/delivery.js';
import type { Slots } from '../../listener/slots.js';
import { handedBackResponse, maxPackBytes, withPackable } from '../wire/pack.js';
import type { Entry } from '../wire/request.js';
import type { CallRunner, OnAnswer } from './call-runner.js';
import { replyPublication } from './reply-address.js';

/** If the calls turn out slow, no more than these are stuck with one node. */
const maxAtOnce = 8;
const stallMs = 2;
const maxWaitMs = 10;

/**
 * Answers a pack. Replies go out as they are ready, and calls that cannot start promptly go back
 * to the caller, for any node to take.
 */
export class PackRun {
  readonly #entries: readonly Entry[];
  readonly #delivery: Delivery;
  readonly #runner: CallRunner;
  readonly #slots: Slots;
  #next = 0;
  #active = 0;
  #awaitsSlot = false;
  #advancing = false;
  #unsent: string[] = [];
  #unsentBytes = 0;
  #flushing: NodeJS.Immediate | undefined;
  #stallTimer: NodeJS.Timeout | undefined;

  constructor(entries: readonly Entry[], delivery: Delivery, runner: CallRunner, slots: Slots) {
    this.#entries = entries;
    this.#delivery = delivery;
    this.#runner = runner;
    this.#slots = slots;
  }

  start(): void {
    // Only the caller knows which of its calls were answered the first time.
    if (this.#delivery.message.fields.redelivered) this.#handBackRest(true);
    this.#advance();
  }

  get #hasUnstarted(): boolean {
    return this.#next < this.#entries.length;
  }

  #advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    while (this.#hasUnstarted && this.#active < maxAtOnce && !this.#awaitsSlot) {
      this.#awaitsSlot = true;
      this.#slots.run(this.#runNext);
    }
    this.#advancing = false;
    if (this.#hasUnstarted || this.#active > 0) {
      this.#flushing ??= setImmediate(this.#onTurnEnd);
      return;
    }
    clearImmediate(this.#flushing);
    clearTimeout(this.#stallTimer);
    this.#flush();
    this.#delivery.done();
  }

  readonly #runNext = (): Promise<void> | undefined => {
    this.#awaitsSlot = false;
    const entry = this.#entries[this.#next];
    if (entry === undefined) return undefined;
    this.#next++;
    let running: Promise<void> | undefined;
    // The first always runs, or a method that became quick again would never get to show it.
    if (this.#next > 1 && this.#runner.paceOf(entry)?.slow !== false && 'method' in entry) {
      this.#add(handedBackResponse(entry.idJson ?? 'null', false));
    } else {
      this.#active++;
      running = this.#runner.run(entry, this.#delivery, this.#next - 1, this.#onAnswer);
    }
    this.#advance();
    return running;
  };

  readonly #onAnswer: OnAnswer = (answer, entry) => {
    this.#active--;
    if (answer !== undefined && 'id' in entry && answer.text.length * 3 > maxPackBytes) {
      this.#addLarge(answer.text, String(entry.id));
    } else if (answer !== undefined) {
      this.#add(this.#runner.paceOf(entry)?.slow ? withPackable(answer.text, false) : answer.text);
    }
    this.#advance();
  };

  readonly #onTurnEnd = (): void => {
    this.#flushing = undefined;
    this.#flush();
    if (this.#hasUnstarted) this.#stallTimer ??= setTimeout(this.#checkStall, stallMs, this.#next);
  };

  readonly #checkStall = (nextBefore: number): void => {
    const waitedMs = performance.now() - this.#delivery.receivedAt;
    if (this.#next > nextBefore && waitedMs < maxWaitMs) {
      this.#stallTimer = setTimeout(this.#checkStall, stallMs, this.#next);
      return;
    }
    this.#handBackRest(false);
    this.#advance();
  };

  #handBackRest(mayHaveRun: boolean): void {
    for (const { idJson = 'null' } of this.#entries.slice(this.#next)) {
      this.#add(handedBackResponse(idJson, mayHaveRun));
    }
    this.#next = this.#entries.length;
  }

  /** One that fits no part goes as an ordinary reply, so that a limit on size fails only its call. */
  #addLarge(text: string, id: string): void {
    if (Buffer.byteLength(text) + 2 < maxPackBytes || Buffer.byteLength(id) > 255)
      return this.#add(text);
    const { properties } = this.#delivery.message;
    this.#delivery.reply(replyPublication({ ...properties, correlationId: id }, text));
  }

  #add(text: string): void {
    const bytes = Buffer.byteLength(text) + 1;
    if (this.#unsentBytes + bytes >= maxPackBytes) this.#flush();
    this.#unsent.push(text);
    this.#unsentBytes += bytes;
  }

  #flush(): void {
    if (this.#unsent.length === 0) return;
    const { properties } = this.#delivery.message;
    this.#delivery.reply(replyPublication(properties, `[${this.#unsent.join(',')}]`));
    this.#unsent = [];
    this.#unsentBytes = 0;
  }
}
