import { crashedError, maxCrashes } from '../../listener/crash-guard.js';
import { routingLagMs } from '../../publisher/shared-publisher.js';
import { clearRealInterval, setRealInterval } from '../../support/real-timers.js';
import { backoffMs, Conditions } from '../../support/waiting.js';
import { isCut } from '../wire/response.js';
import { missedKeepAlives, readFrame, type FrameHeader } from '../wire/stream.js';
import { PendingRequest } from './request.js';

/**
 * The receiving end of a stream. Its `settle` gets the items as an iterator once the first has
 * come; a failure after that comes from the iterator, behind the items that preceded it.
 */
export class StreamRequest extends PendingRequest {
  readonly #changes = new Conditions();
  /** The run that this reader has picked. Any other stays without credit, and never starts. */
  #source: FrameHeader | undefined;
  /** The runs that it has given up on, with whether each may have ended with its process. */
  readonly #endedRuns = new Map<string, boolean>();
  #keepAlive: NodeJS.Timeout | undefined;
  #regrant: NodeJS.Timeout | undefined;
  #followedAt = 0;
  #silence = 0;
  readonly #buffered: unknown[] = [];
  #received = 0;
  #read = 0;
  #credit = 0;
  #creditIsWaiting = false;
  #ending: { readonly error?: unknown } | undefined;

  override answered(json: unknown): void {
    const frame = readFrame(json);
    if (frame === undefined) {
      if (this.#source === undefined) this.#end(json, false);
      return;
    }
    if (this.#endedRuns.has(frame.run)) {
      if (frame.reconnected) this.#endedRuns.set(frame.run, false);
      return;
    }
    if (this.#source === undefined) this.#follow(frame);
    if (frame.run !== this.#source?.run) return;
    this.#silence = 0;
    // A lower number is a message that came twice, after a reconnect.
    if (frame.seq < this.#received) return;
    if (frame.reconnected) {
      return this.#received > 0
        ? this.#cut('its node lost its connection')
        : this.#startOver(false);
    }
    if (frame.seq > this.#received) return this.#cut('some of its items were lost');
    if (frame.items === undefined) return this.#end(json, true);
    if (this.#received + frame.items.length > this.#credit) {
      return this.#cut('its node sent more than was asked for');
    }
    for (const item of frame.items) this.#buffered.push(item);
    this.#received += frame.items.length;
    if (frame.items.length > 0) this.#progressed();
  }

  protected override fail(error: unknown): void {
    this.#ending ??= { error };
    if (this.#received === 0) return super.fail(error);
    this.finish();
    this.#changes.changed();
  }

  protected override finish(): void {
    clearRealInterval(this.#keepAlive);
    clearTimeout(this.#regrant);
    super.finish();
  }

  readonly #iterator: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => this.#iterator,
    next: async () => {
      await this.#changes.until(() => this.#buffered.length > 0 || this.#ending !== undefined);
      if (this.#buffered.length > 0) return { done: false, value: this.#readItem() };
      if (this.#ending && 'error' in this.#ending) throw this.#ending.error;
      return { done: true, value: undefined };
    },
    return: () => {
      this.#buffered.length = 0;
      this.#ending = {};
      this.giveUp(this.call.error('cancelled', 'the reader stopped.', true));
      return Promise.resolve({ done: true, value: undefined });
    },
  };

  #readItem(): unknown {
    const { call } = this;
    const root = `items[${this.#read++}]`;
    if (this.#credit - this.#read <= call.settings.streamWindow / 2) this.#grant();
    return this.decode(this.#buffered.shift(), root);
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
    this.#credit = this.#read + this.call.settings.streamWindow;
    const source = this.#source;
    if (source === undefined || this.#ending !== undefined || this.#creditIsWaiting) return;
    this.#creditIsWaiting = true;
    this.outlet.control.credit(source.node, {
      take: () => {
        this.#creditIsWaiting = false;
        return { run: source.run, upTo: this.#credit };
      },
      unrouted: () => {
        if (source === this.#source && this.#ending === undefined) this.#unrouted();
      },
    });
  }

  #unrouted(): void {
    const mayBeNew = this.#received === 0 && performance.now() - this.#followedAt < routingLagMs;
    clearTimeout(this.#regrant);
    if (mayBeNew) this.#regrant = setTimeout(() => this.#grant(), backoffMs(2)).unref();
    // The node has gone, but its last messages may still be on their way.
    else this.#silence = missedKeepAlives;
  }

  #tick(): void {
    if (++this.#silence <= missedKeepAlives) return this.#grant();
    if (this.#received > 0) return this.#cut('its node has gone, or cannot be reached');
    this.#startOver(true);
  }

  /**
   * With no item yet, it is a call like any other, and another node may run it. Its request was
   * acknowledged before the handler began, so only this end can count the crashes.
   */
  #startOver(mayHaveCrashed: boolean): void {
    clearRealInterval(this.#keepAlive);
    this.#endedRuns.set(this.#source?.run ?? '', mayHaveCrashed);
    this.#source = undefined;
    if ([...this.#endedRuns.values()].filter(Boolean).length < maxCrashes)
      return this.sendAgain(true);
    const problem = `it was given up after ${maxCrashes} tries, because ${crashedError}`;
    this.giveUp(this.call.error('outcome_unknown', problem, true));
  }

  #cut(cause: string): void {
    const problem = `the stream was cut after ${this.#received} items: ${cause}. Open it again from there.`;
    this.giveUp(this.call.error('unavailable', problem, true));
  }

  #end(json: unknown, isFrame: boolean): void {
    const { call } = this;
    try {
      this.resultOf(json);
    } catch (error) {
      const wasCut = isFrame && isCut(json);
      return wasCut && this.#received === 0 ? this.#startOver(true) : this.fail(error);
    }
    if (!isFrame)
      return this.fail(call.error('invalid_result', 'the reply is not a stream.', true));
    this.#ending = {};
    this.finish();
    this.#progressed();
  }

  #progressed(): void {
    this.settle.resolve(this.#iterator);
    this.#changes.changed();
  }
}
