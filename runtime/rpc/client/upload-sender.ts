import type { Refusal } from '../../connection/refusal.js';
import type { Endpoint } from '../../endpoint.js';
import type { Outgoing, Publisher } from '../../publisher/publisher.js';
import { LinkedList } from '../../support/linked-list.js';
import { Conditions } from '../../support/waiting.js';
import { requestExchange } from '../topology.js';
import { contentType } from '../wire/json.js';
import type { FrameHeader } from '../wire/stream.js';
import { uploadType } from '../wire/upload.js';

/** Calls and keep-alives wait behind no more than this, however many uploads there are. */
const maxUnconfirmedBytes = 4 * 1024 * 1024;

export interface FrameOwner {
  /** Asked at the moment of writing. */
  isWanted(): boolean;
  /** No node has that key. */
  unrouted(): void;
  rejected(): void;
  refused(refusal: Refusal): void;
}

/**
 * Sends the items of one endpoint's uploads to their nodes. They go through the exchange for
 * requests, since other callers may read the one for control.
 */
export class UploadSender {
  readonly #publisher: Publisher;
  readonly #endpoint: Endpoint;
  readonly #changes = new Conditions();
  readonly #waiting = new LinkedList<{ readonly outgoing: Outgoing; readonly bytes: number }>();
  #unconfirmedBytes = 0;
  #isPassingOn = false;

  constructor(publisher: Publisher, endpoint: Endpoint) {
    this.#publisher = publisher;
    this.#endpoint = endpoint;
  }

  /** Without it, no source should be asked for another item. */
  get hasRoom(): boolean {
    return this.#waiting.size === 0;
  }

  /** Also resolves on a `wake` once `isOver`. */
  room(isOver: () => boolean): Promise<unknown> {
    return this.#changes.until(() => this.hasRoom || isOver());
  }

  wake(): void {
    this.#changes.changed();
  }

  send({ node, run }: FrameHeader, body: Buffer, owner: FrameOwner): void {
    const release = (): undefined => {
      this.#unconfirmedBytes -= body.length;
      this.#passOn();
    };
    const outgoing: Outgoing = {
      publication: () => {
        if (!owner.isWanted()) return release();
        const { namespace, connection } = this.#endpoint;
        const { userId } = connection;
        return {
          exchange: requestExchange(namespace).name,
          routingKey: node,
          body,
          properties: {
            contentType,
            type: uploadType,
            correlationId: run,
            userId,
            mandatory: true,
          },
        };
      },
      published: (outcome) => {
        if (outcome === 'unknown') return this.#publisher.send(outgoing, true);
        release();
        if (outcome === 'returned') owner.unrouted();
        if (outcome === 'rejected') owner.rejected();
      },
      refused: (refusal) => {
        release();
        owner.refused(refusal);
      },
    };
    this.#waiting.add({ outgoing, bytes: body.length });
    this.#passOn();
  }

  /** A loop, since frames that are no longer wanted would otherwise nest. */
  #passOn(): void {
    if (this.#isPassingOn) return;
    this.#isPassingOn = true;
    while (this.#unconfirmedBytes < maxUnconfirmedBytes) {
      const frame = this.#waiting.takeOldest();
      if (frame === undefined) break;
      this.#unconfirmedBytes += frame.bytes;
      this.#publisher.send(frame.outgoing);
    }
    this.#isPassingOn = false;
    if (this.hasRoom) this.wake();
  }
}
