import { randomUUID } from 'node:crypto';
import type { Limits } from '../../limits.js';
import type { Delivery } from '../../listener/delivery.js';
import type { RpcErrorCode } from '../../support/rpc-error.js';
import { Conditions } from '../../support/waiting.js';
import { checkSize, stringify } from '../wire/json.js';
import type { Outcome } from '../wire/response.js';
import { itemsFrame, missedKeepAlives, withFrameHeader, type FrameHeader } from '../wire/stream.js';
import type { IncomingCall } from '../../execution/incoming-call.js';
import type { ItemSink } from '../../execution/iterables.js';
import { replyPublication } from '../wire/reply-address.js';
import { answer } from './reply-body.js';

/** Items of one turn of the event loop share a message, up to this size. */
const frameBytes = 64 * 1024;

export interface StreamSettings {
  readonly delivery: Delivery;
  readonly call: IncomingCall;
  readonly idJson: string;
  /** This node's key on the control exchange. */
  readonly node: string;
  readonly keepAliveMs: number;
  readonly limits: Limits;
}

/**
 * The sending end of a stream. It starts with no credit, so that of two deliveries of one request
 * only the run that the caller picks ever starts its handler.
 */
export class StreamRun implements ItemSink {
  readonly id = randomUUID();
  readonly result = null;
  readonly delivery: Delivery;
  readonly call: IncomingCall;
  readonly #settings: StreamSettings;
  readonly #changes = new Conditions();
  /** What a frame needs besides its items. */
  readonly #overheadBytes: number;
  #keepAlive: NodeJS.Timeout | undefined;
  #unsent: string[] = [];
  #unsentBytes = 0;
  #sent = 0;
  #credit = 0;
  #silence = 0;
  #announced = false;
  #ended = false;

  constructor(settings: StreamSettings) {
    this.#settings = settings;
    this.delivery = settings.delivery;
    this.call = settings.call;
    const longestHeader = { ...this.#header, seq: Number.MAX_SAFE_INTEGER };
    this.#overheadBytes = Buffer.byteLength(itemsFrame(settings.idJson, longestHeader, []));
    this.call.onAbort({ aborted: () => this.#changes.changed() });
  }

  /** Its reader has answered, so its frames have reached the reply queue. */
  get hasCredit(): boolean {
    return this.#credit > 0;
  }

  credit(upTo: number): void {
    this.#silence = 0;
    this.#credit = Math.max(this.#credit, upTo);
    this.#changes.changed();
  }

  wanted(): Promise<void> | undefined {
    if (this.#mayGoOn()) return undefined;
    if (this.#keepAlive === undefined) {
      this.#keepAlive = setInterval(() => this.#tick(), this.#settings.keepAliveMs).unref();
      this.#flush();
    }
    return this.#changes.until(() => this.#mayGoOn()).then(() => {});
  }

  push(json: unknown): void {
    const { limits } = this.#settings;
    const text = stringify(json, 'an item', limits);
    const bytes = Buffer.byteLength(text) + 1;
    checkSize(bytes + this.#overheadBytes, 'an item', limits);
    const room = Math.min(frameBytes, limits.maxMessageBytes) - this.#overheadBytes;
    if (this.#unsentBytes + bytes > room) this.#flushItems();
    if (this.#unsent.push(text) === 1) setImmediate(() => this.#flushItems());
    this.#unsentBytes += bytes;
  }

  /** Tells the reader how the stream ended, unless it has been told already. */
  end(outcome: Outcome): void {
    const { idJson, limits } = this.#settings;
    const maxMessageBytes = limits.maxMessageBytes - this.#overheadBytes;
    const { text } = answer(idJson, outcome, { ...limits, maxMessageBytes });
    this.#flushItems();
    this.#publish(withFrameHeader(text, this.#header));
    this.#ended = true;
    clearInterval(this.#keepAlive);
  }

  /** Ends the stream for the reader, if it can still be reached, and stops the handler. */
  cut(code: RpcErrorCode, problem: string): void {
    this.end({ failure: { code: 'unavailable', message: problem, mayHaveRun: true } });
    this.call.abort(this.call.error(code, problem, true));
  }

  get #header(): FrameHeader {
    return { run: this.id, node: this.#settings.node, seq: this.#sent };
  }

  #mayGoOn(): boolean {
    return this.#sent + this.#unsent.length < this.#credit || this.call.abortReason !== undefined;
  }

  #tick(): void {
    if (++this.#silence <= missedKeepAlives) this.#flush();
    else this.cut('cancelled', "the stream's reader fell silent, so its node ended it.");
  }

  #flushItems(): void {
    if (this.#unsent.length > 0) this.#flush();
  }

  #flush(): void {
    this.#publish(itemsFrame(this.#settings.idJson, this.#header, this.#unsent));
    this.#sent += this.#unsent.length;
    this.#unsent = [];
    this.#unsentBytes = 0;
  }

  #publish(text: string): void {
    if (this.#ended) return;
    const { delivery } = this;
    const publication = replyPublication(delivery.message.properties, text);
    // Later frames stay on the request's own channel, behind its acknowledgement.
    if (this.#announced) return delivery.channel.publish(publication);
    // From the first on, the reader knows of this run and notices if it dies. So the request can
    // go, and neither starts again after an item nor takes another call's place.
    this.#announced = true;
    delivery.reply(publication);
    delivery.ack();
  }
}
