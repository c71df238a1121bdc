import type { Publication } from '../../connection/channel.js';
import type { Refusal } from '../../connection/refusal.js';
import type { Carrier, Outgoing, PublishOutcome } from '../../publisher/publisher.js';
import type { PendingRequest } from '../client/request.js';
import { maxPackBytes, maxPackCalls, packType, sharedReplyId } from './wire.js';

/** A pack expires in its queue as a whole, with its earliest deadline. */
const maxDeadlineSpreadMs = 5;

/** Calls to one service that share a message. A call that is sent again leaves it, and goes alone. */
export class Pack implements Outgoing, Carrier {
  readonly id: string;
  node: Outgoing['node'];
  carrier: Carrier | undefined;
  readonly #first: PendingRequest;
  readonly #requests: PendingRequest[] = [];
  readonly #onEmpty: (pack: Pack) => void;
  #size = 0;
  #bytes = 2;
  #earliest = Infinity;
  #latest = -Infinity;

  constructor(first: PendingRequest, onEmpty: (pack: Pack) => void) {
    this.id = first.id + sharedReplyId;
    this.#first = first;
    this.#onEmpty = onEmpty;
    this.add(first);
  }

  get members(): PendingRequest[] {
    return this.#requests.filter((request) => request.carrier === this);
  }

  get size(): number {
    return this.#size;
  }

  /** False if it does not fit. */
  add(request: PendingRequest): boolean {
    const earliest = Math.min(this.#earliest, request.call.deadline);
    const latest = Math.max(this.#latest, request.call.deadline);
    const bytes = this.#bytes + request.body.bytes + 1;
    const fits =
      this.#requests.length < maxPackCalls &&
      bytes <= maxPackBytes &&
      latest - earliest <= maxDeadlineSpreadMs;
    if (!fits && this.#requests.length > 0) return false;
    this.#earliest = earliest;
    this.#latest = latest;
    this.#bytes = bytes;
    this.#requests.push(request);
    this.#size++;
    request.carrier = this;
    return true;
  }

  /** Its calls in order, as that many packs of about equal size. None if it is empty. */
  split(count: number): Pack[] {
    if (count <= 1) return this.#size > 0 ? [this] : [];
    const shares: Pack[] = [];
    const size = Math.ceil(this.#size / count);
    this.members.forEach((request, index) => {
      if (index % size === 0) shares.push(new Pack(request, this.#onEmpty));
      else shares.at(-1)?.add(request);
    });
    return shares;
  }

  withdraw(): void {
    if (--this.#size > 0) return;
    // The tables that a `Map` has outgrown would keep them all from the young collector.
    this.#requests.length = 0;
    this.#onEmpty(this);
  }

  publication(): Publication | undefined {
    const timeoutMs = Math.ceil(this.#earliest - performance.now());
    if (timeoutMs <= 0) return undefined;
    let text = '';
    for (const request of this.#requests) {
      if (request.carrier !== this) continue;
      request.written();
      text += (text === '' ? '[' : ',') + request.body.shortText(timeoutMs);
    }
    return this.#first.envelope(`${text}]`, this.id, timeoutMs, packType);
  }

  published(outcome: PublishOutcome): void {
    for (const request of this.#requests) if (request.carrier === this) request.published(outcome);
  }

  refused(refusal: Refusal, written: boolean): void {
    for (const request of this.members) {
      if (refusal.kind !== 'too-large') request.refused(refusal, written);
      else request.sendAgain(false);
    }
  }
}
