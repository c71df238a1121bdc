import type { UploadDefinition } from '../../definition.js';
import type { Limits } from '../../limits.js';
import { clearRealTimeout, setRealTimeout } from '../../support/real-timers.js';
import type { RpcErrorCode } from '../../support/rpc-error.js';
import { convert, ValueError } from '../../values/convert.js';
import { frameBytes, IncomingItems } from '../items.js';
import type { UploadFeed } from '../upload-argument.js';
import { WireError } from '../wire/json.js';
import { codeOf } from '../wire/refused-values.js';
import {
  readUploadFrame,
  uploadWindowBytes,
  type UploadCredit,
  type UploadFrame,
} from '../wire/upload.js';

export interface UploadSettings {
  readonly definition: UploadDefinition;
  readonly name: string;
  readonly limits: Limits;
  readonly window: number;
  /** The caller hears of the handler's progress within this time, since its timeout depends on it. */
  readonly reportMs: number;
  /** Sends the caller the `credit`. */
  readonly report: () => void;
  /** Fails the call, whatever its handler does. Returns the error for the handler. */
  readonly refuse: (code: RpcErrorCode, problem: string) => unknown;
}

/** The receiving end of an upload. It ends cleanly only behind the caller's last item. */
export class IncomingUpload implements UploadFeed {
  readonly #settings: UploadSettings;
  readonly #items = new IncomingItems((json, index) => this.#take(json, index));
  /** For each message with unread items, the items and the bytes that had come with it. */
  readonly #unreadFrames: { readonly items: number; readonly bytes: number }[] = [];
  #receivedBytes = 0;
  #readBytes = 0;
  #granted = { upTo: 0, upToBytes: 0 };
  #asked = 0;
  #isStopped = false;
  #reportTimer: NodeJS.Timeout | undefined;

  constructor(settings: UploadSettings) {
    this.#settings = settings;
  }

  /** There is none before the handler reads, so that until then another node can take the call over. */
  credit(): UploadCredit {
    const { window, limits } = this.#settings;
    const { read, received } = this.#items;
    if (this.#asked > 0 && !this.#isStopped)
      this.#granted = { upTo: read + window, upToBytes: this.#readBytes + uploadWindowBytes };
    return {
      ...this.#granted,
      maxMessageBytes: limits.maxMessageBytes,
      awaits: this.#asked > received && !this.#items.hasEnded ? received : undefined,
      closed: this.#isStopped || undefined,
    };
  }

  receive(body: Buffer): void {
    if (this.#items.hasEnded) return;
    let frame: UploadFrame;
    try {
      frame = readUploadFrame(body, this.#settings.limits);
    } catch (error) {
      return void this.#refuse(error);
    }
    const { received } = this.#items;
    // A lower number is a message that came twice, after a reconnect.
    if (frame.seq < received) return;
    if (frame.seq > received) return this.#cut('some of its items were lost');
    if (frame.items.length > 0) {
      const { upTo, upToBytes } = this.#granted;
      // The caller does not count the envelope of a message that it has yet to send.
      if (received + frame.items.length > upTo || this.#receivedBytes > upToBytes + frameBytes)
        return this.#cut('its caller sent more than was asked for');
      this.#receivedBytes += body.length;
      this.#items.add(frame.items);
      this.#unreadFrames.push({ items: this.#items.received, bytes: this.#receivedBytes });
    }
    if (frame.end) this.#items.end({});
  }

  /** Whoever reads on gets `error`, unless every item has been read. */
  stop(error: unknown): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    clearRealTimeout(this.#reportTimer);
    const { hasEnded, read, received } = this.#items;
    if (!hasEnded || read < received) this.#items.drop({ error });
  }

  next(): Promise<IteratorResult<unknown>> {
    const step = this.#items.next();
    if (++this.#asked > this.#items.received) this.#changed();
    return step;
  }

  close(error: Error): void {
    if (this.#isStopped) return;
    this.stop(error);
    this.#settings.report();
  }

  #take(json: unknown, index: number): unknown {
    const { definition, name, limits } = this.#settings;
    const [oldest] = this.#unreadFrames;
    if (oldest?.items === index + 1) {
      this.#readBytes = oldest.bytes;
      this.#unreadFrames.shift();
    }
    this.#changed();
    try {
      return convert(definition.decode, json, `${name}[${index}]`, limits);
    } catch (error) {
      const refusal = this.#refuse(error);
      this.#items.drop({ error: refusal });
      throw refusal;
    }
  }

  #changed(): void {
    if (this.#isStopped) return;
    const { window, reportMs, report } = this.#settings;
    const { upTo, upToBytes } = this.#granted;
    const isHalfUsed =
      upTo - this.#items.read <= window / 2 || upToBytes - this.#readBytes <= uploadWindowBytes / 2;
    if (isHalfUsed) report();
    this.#reportTimer ??= setRealTimeout(() => {
      this.#reportTimer = undefined;
      report();
    }, reportMs).unref();
  }

  #refuse(error: unknown): unknown {
    const { refuse, name } = this.#settings;
    return error instanceof ValueError || error instanceof WireError
      ? refuse(codeOf(error, 'invalid_argument'), `${error.message}.`)
      : refuse('invalid_argument', `reading an item of ${name} threw.`);
  }

  #cut(cause: string): void {
    this.#settings.refuse('unavailable', `the upload was cut: ${cause}.`);
  }
}
