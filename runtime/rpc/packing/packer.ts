import type { Publisher } from '../../publisher/publisher.js';
import { isRecord } from '../../support/options.js';
import { afterTick, afterTurn } from '../../support/real-timers.js';
import type { OutgoingMessage } from '../client/outgoing-message.js';
import type { PendingTable } from '../client/pending-table.js';
import { PendingRequest } from '../client/request.js';
import { Invitations } from './invitations.js';
import { Pack } from './pack.js';
import { isHandedBack, maxPackBytes, readAdvice, saysMayHaveRun, sharedReplyId } from './wire.js';

/** A pack is split among several nodes only if it has more calls than this, and into so many shares at most. */
const wholeUpTo = 8;
const maxShares = 4;

/** A caller's side of packing: it gathers the calls of one turn of the event loop that nodes have invited. */
export class Packer {
  readonly #publisher: Publisher;
  readonly #invitations = new Invitations();
  /** By service. One at a time, so that calls go out in the order that they were made. */
  readonly #open = new Map<string, Pack>();
  readonly #sent = new Map<string, Pack>();
  readonly #pending: PendingTable<OutgoingMessage>;
  #flushIsDue = false;

  constructor(publisher: Publisher, pending: PendingTable<OutgoingMessage>) {
    this.#publisher = publisher;
    this.#pending = pending;
  }

  /** Sends a new request, alone or not. */
  send(request: OutgoingMessage, maxMessageBytes: number): void {
    const { service, settings } = request.call;
    const open = this.#open.get(service);
    const mayShare =
      settings.pack &&
      request instanceof PendingRequest &&
      !request.method.atMostOnce &&
      request.method.kind === undefined &&
      request.method.upload === undefined &&
      maxMessageBytes >= maxPackBytes &&
      this.#invitations.includes(service, request.method.name);
    if (mayShare && open?.add(request)) return;
    if (open !== undefined) this.#close(service, open);
    if (!mayShare) return this.#publisher.send(request);
    this.#open.set(service, new Pack(request, this.#forget));
    if (this.#flushIsDue) return;
    this.#flushIsDue = true;
    // Nothing is written before the tick is over anyway, so a lone call does not wait for this.
    if (this.#pending.size === 1) afterTick(this.#flush);
    else afterTurn(this.#flush);
  }

  /** Takes note of what a response says about its method, if anything. */
  learn(request: PendingRequest, response: unknown): void {
    const advice = readAdvice(response);
    if (advice === undefined) return;
    const { service, method } = request.call;
    if (advice.packable === true) this.#invitations.add(service, method);
    if (advice.packable === false) this.#invitations.delete(service, method);
    if (typeof advice.node === 'string') this.#invitations.heardFrom(service, advice.node);
  }

  awaits(correlationId: string): boolean {
    return correlationId === sharedReplyId || this.#sent.has(correlationId);
  }

  /** Takes a reply to one or more packs. `json` is undefined if it could not be read. */
  answered(packId: string, json: unknown): void {
    if (!Array.isArray(json)) {
      // The node refused the pack as a whole, which says nothing about any one call.
      for (const request of this.#sent.get(packId)?.members ?? []) this.#takeBack(request, json);
      return;
    }
    for (const response of json) {
      if (!isRecord(response) || typeof response['id'] !== 'string') continue;
      const request = this.#pending.get(response['id']);
      if (!(request instanceof PendingRequest)) continue;
      if (!isHandedBack(response)) {
        this.learn(request, response);
        request.answered(response);
      } else if (request.carrier instanceof Pack) this.#takeBack(request, response);
    }
  }

  #takeBack(request: PendingRequest, response: unknown): void {
    this.#invitations.delete(request.call.service, request.call.method);
    request.sendAgain(saysMayHaveRun(response));
  }

  readonly #flush = (): void => {
    this.#flushIsDue = false;
    for (const [service, pack] of this.#open) this.#close(service, pack);
  };

  #close(service: string, pack: Pack): void {
    this.#open.delete(service);
    // Nobody knows beforehand which calls will burn CPU, so each node gets a share.
    const nodes = this.#invitations.nodeCount(service);
    for (const share of pack.split(Math.min(nodes, maxShares, Math.ceil(pack.size / wholeUpTo)))) {
      if (share.size > 1) this.#sent.set(share.id, share);
      this.#publisher.send(share.size > 1 ? share : (share.members[0] as PendingRequest));
    }
  }

  readonly #forget = (pack: Pack): void => {
    if (this.#sent.delete(pack.id)) this.#publisher.withdraw(pack);
  };
}
