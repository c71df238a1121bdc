import type { Publisher } from '../../publisher/publisher.js';
import { isRecord } from '../../support/options.js';
import { isHandedBack, maxPackBytes, readPackable, saysMayHaveRun } from './wire.js';
import { Pack } from './pack.js';
import type { OutgoingMessage } from '../client/outgoing-message.js';
import { PendingRequest } from '../client/request.js';

const maxServices = 10_000;

/**
 * All that a caller does about packs: it gathers the quick calls of one tick. Nothing is written
 * before the tick is over anyway, so no call waits for this.
 */
export class Packer {
  readonly #publisher: Publisher;
  /** By service, the methods that its nodes have reported as quick. */
  readonly #packable = new Map<string, Set<string>>();
  /** By service. One at a time, so that calls go out in the order that they were made. */
  readonly #open = new Map<string, Pack>();
  readonly #sent = new Map<string, Pack>();
  readonly #requestOf: (id: string) => PendingRequest | undefined;
  #flushIsDue = false;

  constructor(publisher: Publisher, requestOf: (id: string) => PendingRequest | undefined) {
    this.#requestOf = requestOf;
    this.#publisher = publisher;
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
      maxMessageBytes >= maxPackBytes &&
      this.#packable.get(service)?.has(request.method.name);
    if (mayShare && open?.add(request)) return;
    if (open !== undefined) this.#close(service, open);
    if (!mayShare) return this.#publisher.send(request);
    this.#open.set(service, new Pack(request, this.#forget));
    if (!this.#flushIsDue) process.nextTick(this.#flush);
    this.#flushIsDue = true;
  }

  /** Takes note of what a response says about its method. */
  learn(request: PendingRequest, response: unknown): void {
    const packable = readPackable(response);
    // A node says so only when it differs from how the call was sent.
    if (packable !== undefined || !(request.carrier instanceof Pack))
      this.#mark(request, packable === true);
  }

  has(packId: string): boolean {
    return this.#sent.has(packId);
  }

  /** Takes one part of the answer to a pack. `json` is undefined if it could not be read. */
  answered(packId: string, json: unknown): void {
    const pack = this.#sent.get(packId);
    if (!Array.isArray(json)) {
      // The node refused the pack as a whole, which says nothing about any one call.
      for (const request of pack?.members ?? []) this.#takeBack(request, json);
      return;
    }
    for (const response of json) {
      if (!isRecord(response) || typeof response['id'] !== 'string') continue;
      const request = this.#requestOf(response['id']);
      if (request === undefined) continue;
      if (!isHandedBack(response)) {
        this.learn(request, response);
        request.answered(response);
      } else if (pack && request.carrier === pack) this.#takeBack(request, response);
    }
  }

  #takeBack(request: PendingRequest, response: unknown): void {
    this.#mark(request, false);
    request.sendAgain(saysMayHaveRun(response));
  }

  #mark({ call: { service, method } }: PendingRequest, packable: boolean): void {
    const methods = this.#packable.get(service);
    if (!packable) return void methods?.delete(method);
    if (methods !== undefined) return void methods.add(method);
    if (this.#packable.size >= maxServices) this.#packable.clear();
    this.#packable.set(service, new Set([method]));
  }

  readonly #flush = (): void => {
    this.#flushIsDue = false;
    for (const [service, pack] of this.#open) this.#close(service, pack);
  };

  #close(service: string, pack: Pack): void {
    this.#open.delete(service);
    if (pack.size > 1) {
      this.#sent.set(pack.id, pack);
      return this.#publisher.send(pack);
    }
    for (const lone of pack.members) this.#publisher.send(lone);
  }

  readonly #forget = (pack: Pack): void => {
    if (this.#sent.delete(pack.id)) this.#publisher.withdraw(pack);
  };
}
