import type { UploadDefinition } from '../../definition.js';
import { isRecord } from '../../support/options.js';
import { Conditions } from '../../support/waiting.js';
import { convert } from '../../values/convert.js';
import { OutgoingItems } from '../items.js';
import { asCallError } from '../wire/refused-values.js';
import { isInvalidRequest } from '../wire/response.js';
import type { FrameHeader } from '../wire/stream.js';
import { uploadFrame, uploadName, type UploadCredit } from '../wire/upload.js';
import type { MessageParts } from './outgoing-message.js';
import type { RequestOutlet } from './request.js';
import { StreamRequest } from './stream-request.js';
import type { UploadCall } from './upload-call.js';
import type { FrameOwner } from './upload-sender.js';
import type { UploadSource } from './upload-source.js';

const overheadBytes = uploadFrame(Number.MAX_SAFE_INTEGER, [], false).length;

/**
 * The sending end of an upload. Its node serves it as a stream, whose frames bring the credit, and
 * whose last frame brings the result. No item is sent until the handler reads.
 */
export class UploadRequest extends StreamRequest {
  readonly #source: UploadSource;
  readonly #definition: UploadDefinition;
  readonly #name: string;
  readonly #changes = new Conditions();
  readonly #items = new OutgoingItems(overheadBytes, (items, seq) => this.#send(seq, items, false));
  /** Set once the source has been read, after which no other run could get all of it. */
  #run: FrameHeader | undefined;
  #credit: UploadCredit = { upTo: 0, upToBytes: 0, maxMessageBytes: 0 };
  #sentBytes = 0;
  #isPulling = false;
  #isStopped = false;
  #progressedAt = -Infinity;

  constructor(parts: MessageParts, outlet: RequestOutlet, source: UploadSource) {
    super(parts, outlet);
    this.#source = source;
    this.#definition = parts.method.upload as UploadDefinition;
    this.#name = uploadName(parts.method, this.#definition);
  }

  override start(): void {
    this.#source.onFailure = (error) => this.#sourceFailed(error);
    (this.call as UploadCall).timeBy(() =>
      this.#isSourcesTurn ? 0 : performance.now() - this.#progressedAt,
    );
    super.start();
  }

  protected override get hasBegun(): boolean {
    return this.#run !== undefined || super.hasBegun;
  }

  protected override heard(frame: FrameHeader): void {
    const credit = frame.upload;
    if (credit === undefined || this.#isStopped || credit.upTo < this.#credit.upTo) return;
    if (credit.upTo > this.#credit.upTo || this.#isSourcesTurn)
      this.#progressedAt = performance.now();
    this.#credit = credit;
    if (credit.closed) return this.#stop();
    this.#changes.changed();
    if (credit.upTo === 0 || this.#run !== undefined) return;
    this.#run = frame;
    this.#pump().catch((error: unknown) => this.#sourceFailed(error));
  }

  protected override cutProblem(cause: string): string {
    return `the upload was cut after ${this.#items.count} items were sent: ${cause}. Its handler may have read any of them.`;
  }

  protected override ended(json: unknown, isFrame: boolean): void {
    if (isFrame) return super.ended(json, isFrame);
    const { call } = this;
    if (isRecord(json) && 'result' in json) {
      const problem = 'its server answered without the upload. Serve it with amqp-remoting.';
      return this.fail(call.error('invalid_result', problem, true));
    }
    if (!isInvalidRequest(json)) return super.ended(json, isFrame);
    call.copiesOut--;
    const problem = 'its node runs a release that takes no uploads. Upgrade amqp-remoting on it.';
    this.fail(call.error('unimplemented', problem, call.mayHaveRun));
  }

  protected override finish(): void {
    this.#stop();
    super.finish();
  }

  /** The handler has read all that there is, so the wait is not the node's doing. */
  get #isSourcesTurn(): boolean {
    return this.#isPulling && !this.#isStopped && this.#credit.awaits === this.#items.count;
  }

  /** Rejects with what the source throws. */
  async #pump(): Promise<void> {
    const { uploads } = this.outlet;
    const isStopped = (): boolean => this.#isStopped;
    const mayGoOn = (): boolean =>
      this.#isStopped ||
      (this.#items.count < this.#credit.upTo &&
        this.#sentBytes + this.#items.unsentBytes < this.#credit.upToBytes);
    const iterator = this.#source[Symbol.asyncIterator]();
    for (;;) {
      if (!mayGoOn()) await this.#changes.until(mayGoOn);
      if (!uploads.hasRoom) await uploads.room(isStopped);
      if (isStopped()) return;
      this.#isPulling = true;
      const step = await iterator.next();
      if (this.#isSourcesTurn) this.#progressedAt = performance.now();
      this.#isPulling = false;
      if (isStopped()) return;
      if (step.done) break;
      this.#push(step.value);
    }
    this.#items.flush();
    this.#send(this.#items.count, [], true);
  }

  #push(item: unknown): void {
    const { limits } = this.outlet;
    const maxMessageBytes = Math.min(limits.maxMessageBytes, this.#credit.maxMessageBytes);
    const path = `${this.#name}[${this.#items.count}]`;
    try {
      const json = convert(this.#definition.encode, item, path, limits);
      this.#items.push(json, path, { ...limits, maxMessageBytes });
    } catch (error) {
      this.giveUp(asCallError(error, this.call, 'invalid_argument', true));
    }
  }

  #send(seq: number, items: readonly string[], isEnd: boolean): void {
    if (this.#isStopped) return;
    const body = Buffer.from(uploadFrame(seq, items, isEnd));
    this.#sentBytes += body.length;
    this.outlet.uploads.send(this.#run as FrameHeader, body, this.#owner);
  }

  readonly #owner: FrameOwner = {
    isWanted: () => !this.#isStopped,
    unrouted: () => this.unrouted(),
    rejected: () => this.cut('the broker rejected some of its items'),
    refused: ({ errorCode, message }) =>
      this.giveUp(this.call.error(errorCode, `the broker refused: ${message}`, true)),
  };

  /** The node is told that the call was cancelled, and the caller gets its own error. */
  #sourceFailed(error: unknown): void {
    if (this.#isStopped) return;
    const call = this.call as UploadCall;
    if (call.mayHaveRun)
      this.outlet.control.cancel(call.service, { id: this.id, code: 'cancelled' });
    this.fail(call.sourceError(this.#name, error));
  }

  /** A source that is unread is left for an interceptor's retry, and closed with the call. */
  #stop(): void {
    this.#isStopped = true;
    if (this.#run !== undefined) this.#source.close();
    this.#changes.changed();
    this.outlet.uploads.wake();
  }
}
