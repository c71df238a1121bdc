import type { Delivery } from '../../listener/delivery.js';
import type { Slots } from '../../listener/slots.js';
import { exceedsBytes } from '../wire/json.js';
import { handedBackResponse, maxPackBytes, withPackable } from './wire.js';
import type { Entry } from '../wire/request.js';
import type { Answerer } from '../server/answerer.js';
import type { CallRunner, OnOutcome } from '../server/call-runner.js';
import { canReplyTo, replyPublication } from '../wire/reply-address.js';

/** If the calls turn out slow, no more than these are stuck with one node. */
const maxAtOnce = 8;
const stallMs = 2;
const maxWaitMs = 10;

export interface PackTools {
  readonly runner: CallRunner;
  readonly slots: Slots;
  readonly answer: Answerer;
}

/**
 * Answers a pack. Replies go out as they are ready, and calls that cannot start promptly go back
 * to the caller, for any node to take.
 */
export class PackRun {
  readonly #entries: readonly Entry[];
  readonly #delivery: Delivery;
  readonly #runner: CallRunner;
  readonly #slots: Slots;
  readonly #answer: Answerer;
  #next = 0;
  #active = 0;
  #awaitsSlot = false;
  #advancing = false;
  #unsent: string[] = [];
  #unsentBytes = 0;
  #flushing: NodeJS.Immediate | undefined;
  #stallTimer: NodeJS.Timeout | undefined;

  constructor(entries: readonly Entry[], delivery: Delivery, { runner, slots, answer }: PackTools) {
    this.#answer = answer;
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

  readonly #runNext = (): void => {
    this.#awaitsSlot = false;
    const entry = this.#entries[this.#next];
    if (entry === undefined) return this.#slots.release();
    // The first always runs, or a method that became quick again would never get to show it.
    const isSlow = this.#next++ > 0 && this.#runner.paceOf(entry)?.slow !== false;
    // One that this node does not know can be left to another only if it is sent alone.
    if ('method' in entry && (isSlow || !this.#runner.implements(entry))) {
      this.#add(handedBackResponse(entry.idJson ?? 'null', false));
      this.#slots.release();
    } else {
      this.#active++;
      this.#runner.run(entry, this.#delivery, this.#next - 1, this.#onOutcome);
    }
    this.#advance();
  };

  readonly #onOutcome: OnOutcome = (outcome, entry) => {
    const answer = this.#answer(entry, this.#delivery, outcome);
    this.#active--;
    if (answer !== undefined && 'id' in entry && exceedsBytes(answer.text, maxPackBytes - 100)) {
      // As an ordinary reply, so that a limit on size fails only its call.
      this.#reply(answer.text, String(entry.id));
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

  #add(text: string): void {
    const bytes = Buffer.byteLength(text) + 1;
    if (this.#unsentBytes + bytes >= maxPackBytes) this.#flush();
    this.#unsent.push(text);
    this.#unsentBytes += bytes;
  }

  #flush(): void {
    if (this.#unsent.length === 0) return;
    this.#reply(`[${this.#unsent.join(',')}]`);
    this.#unsent = [];
    this.#unsentBytes = 0;
  }

  #reply(text: string, ownId?: string): void {
    const { replyTo, correlationId } = this.#delivery.message.properties;
    const address = { replyTo, correlationId: ownId ?? correlationId };
    if (canReplyTo(address)) this.#delivery.reply(replyPublication(address, text));
  }
}
