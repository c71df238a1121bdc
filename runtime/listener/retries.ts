import type { Setup } from '../connection/setup.js';
import { describeThrown, type Logger } from '../support/logger.js';
import { checkOptions, integerBetween, type Check } from '../support/options.js';
import { LinkedList } from '../support/linked-list.js';
import { deliveryCountOf, type Delivery } from './delivery.js';
import { type History, type ParkReason } from './history.js';
import type { Republisher } from './republisher.js';
import type { Slots } from './slots.js';
import type { RetryOptions } from './types.js';

/** A waiting retry is unacknowledged, which the broker allows for 30 minutes by default. */
const longestDelayMs = 600_000;
/** One as one of many, one as one of the retries, and two alone. */
const maxCrashes = 4;

export const aRetry: Check = (retry) =>
  checkOptions('retry', retry as RetryOptions, {
    attempts: integerBetween(1, 1_000_000),
    delayMs: integerBetween(0, longestDelayMs),
    maxDelayMs: integerBetween(0, longestDelayMs),
  });

export function retryDelayMs(
  failures: number,
  { delayMs = 500, maxDelayMs }: RetryOptions,
): number {
  return Math.min(
    delayMs * 2 ** Math.min(failures - 1, 30),
    maxDelayMs ?? Math.max(delayMs, 60_000),
  );
}

/** How one run ended. Anything but `failed` is parked at once, since it would end the same again. */
export interface Failure {
  readonly reason: Exclude<ParkReason, 'crashed'>;
  readonly error: string;
  /** The listener has paused itself over this kind of error, so it uses up no attempt. */
  readonly excused?: boolean | undefined;
}

export function failureOf(reason: Failure['reason'], thrown: unknown): Failure {
  return { reason, error: describeThrown(thrown) };
}

/** Runs a message in a slot, and then reports once and releases the slot. */
export type Run = (report: (failure?: Failure) => void) => void;

export interface RetriesSettings {
  /** Its queue keeps nothing anyway, so a message that fails is dropped. */
  readonly temporary: boolean;
  readonly queue: string;
  readonly options: RetryOptions;
  readonly slots: Slots;
  readonly republisher: Republisher;
  readonly logger: Logger;
  readonly onRetried: () => void;
}

/**
 * Sees a message that nobody awaits through to success or to the dead queue.
 *
 * Every move is a confirmed copy and then an acknowledgement. That is why a retry waits here,
 * unacknowledged, and not in a queue with a TTL: the broker's own dead-lettering can lose it.
 */
export class Retries {
  readonly #settings: RetriesSettings;
  /** Each puts one waiting retry back. */
  readonly #waiting = new LinkedList<() => void>();
  readonly #moves = new LinkedList<Promise<void>>();
  /** The listener's, while it has side queues. Without them, a message is parked at its first failure. */
  #sides: Setup | undefined;

  constructor(settings: RetriesSettings) {
    this.#settings = settings;
  }

  useSideQueues(setup: Setup | undefined): void {
    this.#sides = setup;
  }

  /** Calls `run` when the message is due, if at all, and sees to `delivery.done()`. */
  handle(delivery: Delivery, run: Run): void {
    const { history, wasHeldBefore, source } = delivery;
    const { slots } = this.#settings;
    // No longer than the delay itself, whatever the clock of the node that wrote it said.
    const waitMs = Math.min(
      (history.dueAt ?? 0) - Date.now(),
      history.delayMs ?? 0,
      longestDelayMs,
    );
    // One that is not yet due cannot have run.
    if (wasHeldBefore && this.#sides && waitMs <= 0) return this.#crashed(delivery, history);
    // A fresh copy, since a long wait may see more lost connections than a delivery limit allows.
    if (source !== 'main' && deliveryCountOf(delivery.delivered) > 0) {
      return this.#move(delivery, source, history);
    }

    const report = (failure?: Failure): void => this.#ran(delivery, history, failure);
    if (source === 'main') return slots.run(() => run(report));
    const start = (): void =>
      slots.run(() => (this.#waiting.remove(place) ? run(report) : slots.release()));
    const timer = waitMs > 0 ? setTimeout(start, waitMs) : undefined;
    const place = this.#waiting.add(() => {
      clearTimeout(timer);
      this.#move(delivery, source, history);
    });
    if (timer !== undefined) return;
    if (history.crashes > 0) void this.#settleMoves().then(start);
    else start();
  }

  /**
   * Puts back a message that only other nodes know, until one of them takes it. Resolves to false,
   * and leaves the delivery to the caller, if that cannot be done.
   */
  async passOn(delivery: Delivery, isAwaited: boolean): Promise<boolean> {
    const { republisher } = this.#settings;
    const { source, message, history: before } = delivery;
    const { passes = 0 } = before;
    const isAside = this.#sides !== undefined && !isAwaited;
    // Slowly, in case those nodes are busy or paused, but a message of the main queue holds up others.
    const delayMs = Math.min(1.3 ** passes, isAside ? 1000 : 100) * Math.random();
    await new Promise<void>((resolve) => {
      const proceed = (): void => {
        clearTimeout(timer);
        this.#waiting.remove(place);
        resolve();
      };
      const timer = setTimeout(proceed, delayMs);
      const place = this.#waiting.add(proceed);
    });
    const crashes = Math.max(before.crashes, Number(message.fields.redelivered));
    const history = { ...before, crashes, passes: passes + 1 };
    if (isAside) await republisher.copy(delivery, source === 'main' ? 'retry' : source, history);
    else if (!(await republisher.requeue(delivery, history))) return false;
    delivery.done();
    return true;
  }

  /** Gives up the retries that have not started, as copies, so that they do not count as crashes. */
  putBack(): void {
    while (this.#waiting.size > 0) this.#waiting.takeOldest()?.();
  }

  /**
   * A crash marks every message that the process held. So the ones that are marked again go to a
   * queue that is read one at a time, where only the culprit is marked any further.
   */
  #crashed(delivery: Delivery, before: History): void {
    const crashes = delivery.source === 'retry' ? 2 : before.crashes + 1;
    const history = { ...before, crashes };
    if (crashes < maxCrashes)
      return this.#move(delivery, crashes === 1 ? 'retry' : 'suspect', history);
    const error = 'its process or its connection ended each time that it was being handled.';
    this.#park(delivery, { ...history, reason: 'crashed', error });
  }

  #ran(delivery: Delivery, before: History, failure: Failure | undefined): void {
    if (failure === undefined) return delivery.done();
    const { temporary, options, logger, onRetried } = this.#settings;
    const { reason, error } = failure;
    if (failure.excused && this.#sides) {
      return this.#move(delivery, 'retry', { failures: before.failures, crashes: 0, error });
    }
    const history = { failures: before.failures + 1, crashes: 0, error };
    if (temporary) {
      logger.warn({ reason }, `A temporary listener dropped a message (${reason}): ${error}`);
      return delivery.done();
    }
    if (!this.#sides || reason !== 'failed' || history.failures >= (options.attempts ?? 5)) {
      return this.#park(delivery, { ...history, reason });
    }
    onRetried();
    const delayMs = retryDelayMs(history.failures, options);
    this.#move(delivery, 'retry', { ...history, delayMs, dueAt: Date.now() + delayMs });
  }

  /**
   * A copy can arrive before its original is acknowledged. If it then killed the process, there
   * would be two of it, and so on for ever.
   */
  async #settleMoves(): Promise<void> {
    await Promise.all(this.#moves);
    await this.#sides?.countsOf(this.#settings.queue).catch(() => {});
  }

  #move(delivery: Delivery, side: 'retry' | 'suspect', history: History): void {
    this.#finishAfter(delivery, this.#settings.republisher.copy(delivery, side, history));
  }

  #park(delivery: Delivery, history: History & { reason: ParkReason }): void {
    this.#finishAfter(delivery, this.#settings.republisher.park(delivery, history));
  }

  #finishAfter(delivery: Delivery, copying: Promise<unknown>): void {
    const place = this.#moves.add(
      copying.then(() => {
        this.#moves.remove(place);
        delivery.done();
      }),
    );
  }
}
