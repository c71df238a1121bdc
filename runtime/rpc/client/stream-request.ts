import { crashedError, maxCrashes } from '../../listener/crash-guard.js';
import { routingLagMs } from '../../publisher/shared-publisher.js';
import { clearRealInterval, setRealInterval } from '../../support/real-timers.js';
import { backoffMs } from '../../support/waiting.js';
import { IncomingItems } from '../items.js';
import { isCut } from '../wire/response.js';
import { missedKeepAlives, readFrame, type FrameHeader } from '../wire/stream.js';
import { PendingRequest } from './request.js';

/**
 * The receiving end of a stream. Its `settle` gets the items as an iterator once the first has
 * come; a failure after that comes from the iterator, behind the items that preceded it.
 */
export class StreamRequest extends PendingRequest {
  readonly #items = new IncomingItems((json, index) => this.#readItem(json, index));
  /** The run that this reader has picked. Any other stays without credit, and never starts. */
  #source: FrameHeader | undefined;
  /** The runs that it has given up on, with whether each may have ended with its process. */
  readonly #endedRuns = new Map<string, boolean>();
  #keepAlive: NodeJS.Timeout | undefined;
  #regrant: NodeJS.Timeout | undefined;
  #followedAt = 0;
  #silence = 0;
  #credit = 0;
  #creditIsWaiting = false;

  override answered(json: unknown): void {
    const frame = readFrame(json);
    if (frame === undefined) {
      if (this.#source === undefined) this.ended(json, false);
      return;
    }
    if (this.#endedRuns.has(frame.run)) {
      if (frame.reconnected) this.#endedRuns.set(frame.run, false);
      return;
    }
    if (this.#source === undefined) this.#follow(frame);
    if (frame.run !== this.#source?.run) return;
    this.#silence = 0;
    const { received } = this.#items;
    // A lower number is a message that came twice, after a reconnect.
    if (frame.seq < received) return;
    if (frame.reconnected) {
      return this.hasBegun ? this.cut('its node lost its connection') : this.#startOver(false);
    }
    if (frame.seq > received) return this.cut('some of its items were lost');
    if (frame.items === undefined) return this.ended(json, true);
    if (received + frame.items.length > this.#credit) {
      return this.cut('its node sent more than was asked for');
    }
    if (frame.items.length === 0) return this.heard?.(frame);
    this.#items.add(frame.items);
    this.settle.resolve(this.#iterator);
  }

  /** Takes each frame of its run that has no items and is not the last. */
  protected heard?(frame: FrameHeader): void;

  /** Until then, it is a call like any other, and another node may run it. */
  protected get hasBegun(): boolean {
    return this.#items.received > 0;
  }

  protected override fail(error: unknown): void {
    this.#items.end({ error });
    if (this.#items.received === 0) super.fail(error);
    else this.finish();
  }

  protected override finish(): void {
    clearRealInterval(this.#keepAlive);
    clearTimeout(this.#regrant);
    super.finish();
  }

  readonly #iterator: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => this.#iterator,
    next: () => this.#items.next(),
    return: () => {
      this.#items.drop({});
      this.giveUp(this.call.error('cancelled', 'the reader stopped.', true));
      return Promise.resolve({ done: true, value: undefined });
    },
  };

  #readItem(json: unknown, index: number): unknown {
    if (this.#credit - this.#items.read <= this.call.settings.streamWindow / 2) this.#grant();
    return this.decode(json, `items[${index}]`);
  }

  #follow(source: FrameHeader): void {
    this.#source = source;
    this.#followedAt = performance.now();
    this.taken();
    this.#keepAlive = setRealInterval(
      () => this.#tick(),
      this.call.settings.streamKeepAliveMs,
    ).unref();
    this.#grant();
  }

  /** Credit is also the reader's keep-alive. */
  #grant(): void {
    this.#credit = this.#items.read + this.call.settings.streamWindow;
    const source = this.#source;
    if (source === undefined || this.#items.hasEnded || this.#creditIsWaiting) return;
    this.#creditIsWaiting = true;
    this.outlet.control.credit(source.node, {
      take: () => {
        this.#creditIsWaiting = false;
        return { run: source.run, upTo: this.#credit };
      },
      unrouted: () => {
        if (source === this.#source) this.unrouted();
      },
    });
  }

  protected unrouted(): void {
    if (this.#items.hasEnded) return;
    const mayBeNew = !this.hasBegun && performance.now() - this.#followedAt < routingLagMs;
    clearTimeout(this.#regrant);
    if (mayBeNew) this.#regrant = setTimeout(() => this.#grant(), backoffMs(2)).unref();
    // The node has gone, but its last messages may still be on their way.
    else this.#silence = missedKeepAlives;
  }

  #tick(): void {
    if (++this.#silence <= missedKeepAlives) return this.#grant();
    if (this.hasBegun) return this.cut('its node has gone, or cannot be reached');
    this.#startOver(true);
  }

  /** Its request was acknowledged before the handler began, so only this end can count the crashes. */
  #startOver(mayHaveCrashed: boolean): void {
    clearRealInterval(this.#keepAlive);
    this.#endedRuns.set(this.#source?.run ?? '', mayHaveCrashed);
    this.#source = undefined;
    if ([...this.#endedRuns.values()].filter(Boolean).length < maxCrashes)
      return this.sendAgain(true);
    const problem = `it was given up after ${maxCrashes} tries, because ${crashedError}`;
    this.giveUp(this.call.error('outcome_unknown', problem, true));
  }

  protected cut(cause: string): void {
    this.giveUp(this.call.error('unavailable', this.cutProblem(cause), true));
  }

  protected cutProblem(cause: string): string {
    return `the stream was cut after ${this.#items.received} items: ${cause}. Open it again from there.`;
  }

  /** Takes the last frame, or a plain response. */
  protected ended(json: unknown, isFrame: boolean): void {
    try {
      const result = this.resultOf(json);
      if (!isFrame) throw this.call.error('invalid_result', 'the reply is not a stream.', true);
      if (this.method.kind !== 'stream') return this.#resolve(this.decode(result, 'result'));
      this.#items.end({});
      this.#resolve(this.#iterator);
    } catch (error) {
      if (isFrame && isCut(json) && !this.hasBegun) this.#startOver(true);
      else this.fail(error);
    }
  }

  #resolve(outcome: unknown): void {
    this.finish();
    this.settle.resolve(outcome);
  }
}
