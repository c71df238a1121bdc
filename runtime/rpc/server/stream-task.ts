import { randomUUID } from 'node:crypto';
import type { Delivery } from '../../listener/delivery.js';
import type { RpcErrorCode } from '../../support/rpc-error.js';
import { clearRealInterval, setRealInterval } from '../../support/real-timers.js';
import { Conditions } from '../../support/waiting.js';
import { OutgoingItems } from '../items.js';
import { RequestError } from '../request-task.js';
import { UploadArgument } from '../upload-argument.js';
import { replyPublication } from '../wire/reply-address.js';
import type { Request, RequestMeta } from '../wire/request.js';
import type { Response } from '../wire/response.js';
import { itemsFrame, missedKeepAlives, withFrameHeader, type FrameHeader } from '../wire/stream.js';
import { uploadName } from '../wire/upload.js';
import { CallTask, type ServiceTarget } from './call-task.js';
import { IncomingUpload } from './incoming-upload.js';
import { errorText, responseText } from './response-text.js';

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
 * only the run that the caller picks ever starts its handler. A call with an upload needs the same,
 * so it is served as a stream even if it has no items, and only a result.
 */
export class StreamTask extends CallTask {
  readonly runId = randomUUID();
  readonly #settings: StreamSettings;
  readonly #idJson: string;
  readonly #meta: RequestMeta;
  readonly #changes = new Conditions();
  /** What a frame needs besides its items. */
  readonly #overheadBytes: number;
  readonly #items: OutgoingItems;
  #upload: IncomingUpload | undefined;
  #keepAlive: NodeJS.Timeout | undefined;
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
        this.#upload?.stop(this.call.error('cancelled', 'its handler has ended.', true));
        this.#close(response);
        settings.onEnded();
        delivery.done();
      },
    });
    this.#settings = settings;
    this.#idJson = request.idJson ?? 'null';
    this.#meta = request.meta as RequestMeta;
    const longestHeader = this.#header(Number.MAX_SAFE_INTEGER);
    this.#overheadBytes = Buffer.byteLength(itemsFrame(this.#idJson, longestHeader, []));
    this.#items = new OutgoingItems(this.#overheadBytes, (items, seq) =>
      this.#publish(itemsFrame(this.#idJson, this.#header(seq), items)),
    );
    this.call.onAbort({
      aborted: (reason) => {
        this.#upload?.stop(reason);
        this.#changes.changed();
      },
    });
  }

  get noun(): 'stream' | 'upload' {
    return this.#meta.upload ? 'upload' : 'stream';
  }

  override around(handle: () => unknown): unknown {
    const { overload } = this.#settings;
    if (overload !== undefined) throw new RequestError('overloaded', overload);
    const isStream = this.method?.kind === 'stream';
    if (this.#meta.stream && !isStream) throw this.unimplemented('stream');
    if (!this.#meta.stream && isStream)
      throw this.unimplemented('method with a single result named');
    this.#upload = this.#openUpload();
    this.readRequest(this.#upload && new UploadArgument(this.#upload));
    return this.#stream(handle);
  }

  credit(upTo: number): void {
    this.#silence = 0;
    this.#credit = Math.max(this.#credit, upTo);
    this.#changes.changed();
  }

  uploaded(frame: Buffer): void {
    this.#silence = 0;
    this.#upload?.receive(frame);
  }

  /** Ends the stream for its reader, and stops the handler. */
  cut(code: RpcErrorCode, message: string): void {
    this.#close(errorText(this.#idJson, { code: 'unavailable', message, mayHaveRun: true }));
    this.call.abort(this.call.error(code, message, true));
  }

  readerHasGone(): void {
    this.#close(undefined);
    this.call.abort(this.call.error('cancelled', `${this.#peer} has gone.`, true));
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

  get #peer(): string {
    return this.#meta.upload ? "the upload's caller" : "the stream's reader";
  }

  get #keepAliveMs(): number {
    return (this.#meta.stream ?? this.#meta.upload)?.keepAliveMs ?? 0;
  }

  #header(seq = this.#items.count): FrameHeader {
    return { run: this.runId, node: this.#settings.node, seq };
  }

  #openUpload(): IncomingUpload | undefined {
    const { method, call } = this;
    const { upload, timeoutMs = Infinity } = this.#meta;
    if (upload === undefined) return undefined;
    if (method?.upload === undefined || method.upload.position !== upload.position)
      throw this.unimplemented(method ? 'such upload in its method' : 'method');
    return new IncomingUpload({
      definition: method.upload,
      name: uploadName(method, method.upload),
      limits: this.target.endpoint.limits,
      window: Math.floor(upload.window),
      reportMs: Math.min(this.#keepAliveMs, timeoutMs / 10),
      report: () => this.#report(),
      refuse: (code, message) => {
        this.#close(errorText(this.#idJson, { code, message, mayHaveRun: true }));
        call.abort(call.error(code, message, true));
        return call.abortReason;
      },
    });
  }

  async #stream(handle: () => unknown): Promise<unknown> {
    if (this.call.abortReason !== undefined) throw this.call.abortReason;
    this.#keepAlive = setRealInterval(() => this.#tick(), this.#keepAliveMs).unref();
    this.#report();
    await this.#room();
    if (!this.#meta.stream) return handle();
    await this.sendItems(handle, (json) => {
      this.#items.push(json, 'an item', this.target.endpoint.limits);
      return this.#room();
    });
    return null;
  }

  /** A promise if there is no credit for another item. */
  #room(): Promise<void> | undefined {
    const mayGoOn = (): boolean =>
      this.#items.count < this.#credit || this.call.abortReason !== undefined;
    return mayGoOn() ? undefined : this.#changes.until(mayGoOn).then(() => {});
  }

  #tick(): void {
    if (++this.#silence <= missedKeepAlives) this.#report();
    else this.cut('cancelled', `${this.#peer} fell silent, so its node ended it.`);
  }

  /** Sends a frame without items. */
  #report(): void {
    this.#items.flush();
    const header = { ...this.#header(), upload: this.#upload?.credit() };
    this.#publish(itemsFrame(this.#idJson, header, []));
  }

  /** Sends the last frame, if there is one and none has gone yet. */
  #close(response: string | undefined): void {
    if (this.#closed) return;
    if (response !== undefined) {
      const { delivery } = this;
      this.#items.flush();
      if (delivery.isLost) {
        // It goes on the next channel, and tells the reader that this was no crash.
        const text = withFrameHeader(response, { ...this.#header(), reconnected: true });
        delivery.reply(replyPublication(delivery.message.properties, text));
      } else this.#publish(withFrameHeader(response, this.#header()));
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
