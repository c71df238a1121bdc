import { randomUUID } from 'node:crypto';
import type { Delivery } from '../../listener/delivery.js';
import type { RpcErrorCode } from '../../support/rpc-error.js';
import { afterTurn, clearRealInterval, setRealInterval } from '../../support/real-timers.js';
import { Conditions } from '../../support/waiting.js';
import { RequestError } from '../request-task.js';
import { checkSize, stringify } from '../wire/json.js';
import { replyPublication } from '../wire/reply-address.js';
import type { Request } from '../wire/request.js';
import type { Response } from '../wire/response.js';
import { itemsFrame, missedKeepAlives, withFrameHeader, type FrameHeader } from '../wire/stream.js';
import { CallTask, type ServiceTarget } from './call-task.js';
import { errorText, responseText } from './response-text.js';

/** Items of one turn of the event loop share a message, up to this size. */
const frameBytes = 64 * 1024;

export interface StreamSettings {
  /** This node's key on the control exchange. */
  readonly node: string;
  /** Why it may not open, if it may not. */
  readonly overload: string | undefined;
  /** Called once, when its reader needs no more of it. */
  readonly onClosed: () => void;
  readonly onEnded: () => void;
}

/**
 * The sending end of a stream. It starts with no credit, so that of two deliveries of one request
 * only the run that the caller picks ever starts its handler.
 */
export class StreamTask extends CallTask {
  readonly runId = randomUUID();
  readonly #settings: StreamSettings;
  readonly #idJson: string;
  readonly #keepAliveMs: number;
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
  #closed = false;

  constructor(
    target: ServiceTarget,
    request: Request,
    delivery: Delivery,
    settings: StreamSettings,
  ) {
    super(target, request, delivery, undefined, {
      ended: (response) => {
        this.#close(response);
        settings.onEnded();
        delivery.done();
      },
    });
    this.#settings = settings;
    this.#idJson = request.idJson ?? 'null';
    this.#keepAliveMs = request.meta?.stream?.keepAliveMs ?? 0;
    const longestHeader = { ...this.#header, seq: Number.MAX_SAFE_INTEGER };
    this.#overheadBytes = Buffer.byteLength(itemsFrame(this.#idJson, longestHeader, []));
    this.call.onAbort({ aborted: () => this.#changes.changed() });
  }

  override around(handle: () => unknown): unknown {
    const { overload } = this.#settings;
    if (overload !== undefined) throw new RequestError('overloaded', overload);
    if (this.method?.kind !== 'stream') throw this.unimplemented('stream');
    this.readRequest();
    return this.#stream(handle);
  }

  credit(upTo: number): void {
    this.#silence = 0;
    this.#credit = Math.max(this.#credit, upTo);
    this.#changes.changed();
  }

  /** Ends the stream for its reader, and stops the handler. */
  cut(code: RpcErrorCode, message: string): void {
    this.#close(errorText(this.#idJson, { code: 'unavailable', message, mayHaveRun: true }));
    this.call.abort(this.call.error(code, message, true));
  }

  readerHasGone(): void {
    this.#close(undefined);
    this.call.abort(this.call.error('cancelled', "the stream's reader has gone.", true));
  }

  protected override textOf(response: Response): string {
    const { limits } = this.target.endpoint;
    const maxMessageBytes = limits.maxMessageBytes - this.#overheadBytes;
    const isUnavailable = 'error' in response && response.error.code === 'unavailable';
    const marked = isUnavailable
      ? { error: { ...response.error, isFromStreamHandler: true } }
      : response;
    return responseText(this.#idJson, marked, { ...limits, maxMessageBytes });
  }

  get #header(): FrameHeader {
    return { run: this.runId, node: this.#settings.node, seq: this.#sent };
  }

  async #stream(handle: () => unknown): Promise<null> {
    if (this.call.abortReason !== undefined) throw this.call.abortReason;
    this.#keepAlive = setRealInterval(() => this.#tick(), this.#keepAliveMs).unref();
    this.#flush();
    await this.#room();
    await this.sendItems(handle, (json) => {
      this.#push(json);
      return this.#room();
    });
    return null;
  }

  /** A promise if there is no credit for another item. */
  #room(): Promise<void> | undefined {
    const mayGoOn = (): boolean =>
      this.#sent + this.#unsent.length < this.#credit || this.call.abortReason !== undefined;
    return mayGoOn() ? undefined : this.#changes.until(mayGoOn).then(() => {});
  }

  #push(json: unknown): void {
    const { limits } = this.target.endpoint;
    const text = stringify(json, 'an item', limits);
    const bytes = Buffer.byteLength(text) + 1;
    checkSize(bytes + this.#overheadBytes, 'an item', limits);
    const room = Math.min(frameBytes, limits.maxMessageBytes) - this.#overheadBytes;
    if (this.#unsentBytes + bytes > room) this.#flushItems();
    if (this.#unsent.push(text) === 1) afterTurn(() => this.#flushItems());
    this.#unsentBytes += bytes;
  }

  #tick(): void {
    if (++this.#silence <= missedKeepAlives) this.#flush();
    else this.cut('cancelled', "the stream's reader fell silent, so its node ended it.");
  }

  #flushItems(): void {
    if (this.#unsent.length > 0) this.#flush();
  }

  #flush(): void {
    this.#publish(itemsFrame(this.#idJson, this.#header, this.#unsent));
    this.#sent += this.#unsent.length;
    this.#unsent = [];
    this.#unsentBytes = 0;
  }

  /** Sends the last frame, if there is one and none has gone yet. */
  #close(response: string | undefined): void {
    if (this.#closed) return;
    if (response !== undefined) {
      const { delivery } = this;
      this.#flushItems();
      if (delivery.isLost) {
        // It goes on the next channel, and tells the reader that this was no crash.
        const text = withFrameHeader(response, { ...this.#header, reconnected: true });
        delivery.reply(replyPublication(delivery.message.properties, text));
      } else this.#publish(withFrameHeader(response, this.#header));
    }
    this.#closed = true;
    clearRealInterval(this.#keepAlive);
    this.#settings.onClosed();
  }

  #publish(text: string): void {
    if (this.#closed) return;
    const { delivery } = this;
    const publication = replyPublication(delivery.message.properties, text);
    // Later frames stay on the request's own channel, behind its acknowledgement.
    if (this.#announced) return delivery.channel.publish(publication);
    // From the first on, the reader knows of this run and notices if it dies. So the request can
    // go, and neither starts again after an item nor takes another call's place.
    this.#announced = true;
    delivery.reply(publication);
    delivery.ackEarly();
  }
}
