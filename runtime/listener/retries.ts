import { LinkedList } from '../support/linked-list.js';
import type { Logger } from '../support/logger.js';
import { checkOptions, integerBetween, type Check } from '../support/options.js';
import type { Delivery } from './delivery.js';
import type { HandlerPool } from './handler-pool.js';
import type { History, ParkReason } from './history.js';
import type { Republisher } from './republisher.js';
import type { RetryOptions } from './types.js';

/** A waiting retry is unacknowledged, which the broker allows for 30 minutes by default. */
const longestDelayMs = 600_000;
/** Further retries stay in their queue until these have run, which only makes them later. */
const maxWaiting = 256;
/** How long due retries wait here for a slot, before they go back for any node. */
const patienceMs = { many: 250, few: 1000 };

/** Time for the next call to arrive, where there is no slot to keep for it. */
const yieldMs = 20;

export const retryChecks = {
  attempts: integerBetween(1, 1_000_000),
  delayMs: integerBetween(0, longestDelayMs),
  maxDelayMs: integerBetween(0, longestDelayMs),
};

export const aRetry: Check = (retry) => checkOptions('retry', retry as RetryOptions, retryChecks);

export function hasAttemptsLeft(failures: number, { attempts = 5 }: RetryOptions): boolean {
  return failures < attempts;
}

export function retryDelayMs(
  failures: number,
  { delayMs = 500, maxDelayMs }: RetryOptions,
): number {
  return Math.min(
    delayMs * 2 ** Math.min(failures - 1, 30),
    maxDelayMs ?? Math.max(delayMs, 60_000),
  );
}

/** No longer than the delay itself, whatever the clock of the node that wrote it said. */
export function msUntilDue({ dueAt = 0, delayMs = 0 }: History): number {
  return Math.min(dueAt - Date.now(), delayMs, longestDelayMs);
}

/** How a run went wrong. Anything but `failed` is parked at once, since it would end the same again. */
export interface Failure {
  readonly reason: Exclude<ParkReason, 'crashed'>;
  readonly thrown: unknown;
  /** One line, for statistics and for the message's copy. */
  readonly error: string;
  /** The listener has paused itself over this kind of error, so it uses up no attempt. */
  readonly isExcused: boolean;
}

/** How a run ended. Undefined if it never started, as when the broker took its message back. */
export type Outcome = { readonly result: unknown } | { readonly failure: Failure } | undefined;

export interface RetriesSettings {
  /** Its queue keeps nothing anyway, so a message that fails is dropped. */
  readonly temporary: boolean;
  readonly options: RetryOptions;
  readonly republisher: Republisher;
  readonly logger: Logger;
  readonly handlers: HandlerPool;
  /** Its listener also answers calls, which must not wait for a retry to end. */
  readonly yieldsToCalls: boolean;
  /** Without them, a message is parked at its first failure. */
  readonly hasSideQueues: () => boolean;
  readonly run: (delivery: Delivery) => void;
  readonly onRetried: () => void;
  /** `prefetch` has changed. */
  readonly adjustConsumers: () => Promise<void>;
}

/**
 * Sees a message that nobody awaits through to success or to the dead queue.
 *
 * Every move is a confirmed copy and then an acknowledgement. That is why a retry waits here,
 * unacknowledged, and not in a queue with a TTL: the broker's own dead-lettering can lose it.
 */
export class Retries {
  readonly #settings: RetriesSettings;
  /** Each ends one wait early. */
  readonly #waits = new Set<() => void>();
  readonly #due = new LinkedList<Delivery>();
  readonly #running = new Set<Delivery>();
  #patience: NodeJS.Timeout | undefined;
  #yielding: NodeJS.Timeout | undefined;
  #hasProgressed = false;
  #takesFew = false;
  /** How many have come before their time since it has taken few. */
  #earlyCount = 0;
  #isStarting = false;

  constructor(settings: RetriesSettings) {
    this.#settings = settings;
  }

  /** Many while they wait for their time, and no more than can run while they are due. */
  get prefetch(): number {
    return this.#takesFew ? Math.min(maxWaiting, this.#mostAtOnce) : maxWaiting;
  }

  /** Runs a message of a side queue once it is due, and no new message wants the slot. */
  schedule(delivery: Delivery): void {
    const waitMs = msUntilDue(delivery.history);
    if (waitMs <= 0) return this.#becameDue(delivery);
    // These would keep the due ones behind them from coming.
    if (this.#takesFew && ++this.#earlyCount >= this.prefetch / 2) void this.#take('many');
    this.#wait(waitMs, (isDue) => (isDue ? this.#becameDue(delivery) : this.#putBack(delivery)));
  }

  slotFreed(): void {
    if (this.#due.size === 0) return;
    const { yieldsToCalls, handlers } = this.#settings;
    if (!yieldsToCalls || handlers.concurrency > 1) return this.#startDue();
    this.#yielding ??= setTimeout(() => {
      this.#yielding = undefined;
      this.#startDue();
    }, yieldMs);
  }

  /** Acknowledges, retries or parks a message, as its run ended. */
  settle(delivery: Delivery, outcome: Outcome): void {
    if (outcome === undefined) delivery.done();
    else if ('result' in outcome) delivery.handled();
    else void this.#failed(delivery, outcome.failure);
  }

  /**
   * Puts back a message that only other nodes know, until one of them takes it. Resolves to false,
   * and leaves the delivery to the caller, if that cannot be done.
   */
  async passOn(delivery: Delivery, isAwaited: boolean): Promise<boolean> {
    const { republisher, hasSideQueues } = this.#settings;
    const { role, message, history: before } = delivery;
    const { passes = 0 } = before;
    const isAside = hasSideQueues() && !isAwaited;
    this.#leftSlot(delivery);
    // Slowly, in case those nodes are busy or paused, but a message of the main queue holds up others.
    const delayMs = Math.min(1.3 ** passes, isAside ? 1000 : 100) * Math.random();
    await new Promise((resolve) => this.#wait(delayMs, resolve));
    const mayHaveRun = Number(message.fields.redelivered);
    const history = { ...before, crashes: before.crashes || mayHaveRun, passes: passes + 1 };
    if (!isAside) return republisher.moveToBack(delivery, history);
    await republisher.move(delivery, role === 'main' ? 'retry' : role, history);
    return true;
  }

  /** Gives up the retries that have not started, as copies, so that they do not count as crashes. */
  putBackAll(): void {
    for (const endWait of [...this.#waits]) endWait();
    this.#putBackDue();
    clearTimeout(this.#patience);
    clearTimeout(this.#yielding);
    this.#patience = this.#yielding = undefined;
  }

  /** A quarter of the slots is kept for calls. Those that overdue handlers hold are no use to either. */
  get #mostAtOnce(): number {
    const { concurrency, stuckSlots } = this.#settings.handlers;
    if (!this.#settings.yieldsToCalls) return concurrency;
    return stuckSlots + Math.max(1, Math.floor((concurrency - stuckSlots) * 0.75));
  }

  #startDue(): void {
    const { handlers, run } = this.#settings;
    // A loop, since retries that end at once would otherwise nest.
    if (this.#isStarting) return;
    this.#isStarting = true;
    while (this.#due.size > 0 && this.#running.size < this.#mostAtOnce && handlers.hasFreeSlot) {
      const delivery = this.#due.takeOldest() as Delivery;
      this.#hasProgressed = true;
      this.#running.add(delivery);
      delivery.whenOver(() => this.#leftSlot(delivery));
      run(delivery);
    }
    this.#isStarting = false;
  }

  async #failed(delivery: Delivery, failure: Failure): Promise<void> {
    const { temporary, options, logger, republisher, hasSideQueues, onRetried } = this.#settings;
    const { reason, error, isExcused } = failure;
    if (temporary) {
      logger.warn({ reason }, `A temporary listener dropped a message (${reason}): ${error}`);
      return delivery.handled();
    }
    const history = { failures: delivery.history.failures + 1, crashes: 0, error };
    let isMoved: boolean;
    if (isExcused && hasSideQueues()) {
      const unchanged = { ...history, failures: delivery.history.failures };
      isMoved = await republisher.copy(delivery, 'retry', unchanged);
    } else if (
      hasSideQueues() &&
      reason === 'failed' &&
      hasAttemptsLeft(history.failures, options)
    ) {
      const delayMs = retryDelayMs(history.failures, options);
      const due = { ...history, delayMs, dueAt: Date.now() + delayMs };
      isMoved = await republisher.copy(delivery, 'retry', due);
      if (isMoved) onRetried();
    } else {
      isMoved = await republisher.park(delivery, { ...history, reason });
    }
    delivery.done(isMoved ? undefined : (redelivery) => void this.#failed(redelivery, failure));
  }

  #wait(ms: number, then: (isDue: boolean) => void): void {
    const end = (isDue = false): void => {
      clearTimeout(timer);
      this.#waits.delete(end);
      then(isDue);
    };
    const timer = setTimeout(end, ms, true);
    this.#waits.add(end);
  }

  #becameDue(delivery: Delivery): void {
    this.#due.add(delivery);
    this.slotFreed();
    this.#watchDue();
  }

  #leftSlot(delivery: Delivery): void {
    if (this.#running.delete(delivery)) this.slotFreed();
  }

  #watchDue(): void {
    if (this.#due.size === 0 || this.#patience !== undefined) return;
    const first = this.#due.oldest;
    const count = this.#due.size;
    this.#hasProgressed = false;
    this.#patience = setTimeout(
      () => {
        const isStuck = this.#takesFew
          ? !this.#hasProgressed && this.#due.oldest === first
          : this.#due.size > 0 && (count > 1 || this.#due.oldest === first);
        this.#patience = undefined;
        if (isStuck) void this.#take('few').then(() => this.#putBackDue());
        else this.#watchDue();
      },
      patienceMs[this.#takesFew ? 'few' : 'many'],
    );
  }

  #take(amount: 'few' | 'many'): Promise<void> {
    this.#takesFew = amount === 'few';
    this.#earlyCount = 0;
    return this.#settings.adjustConsumers();
  }

  #putBackDue(): void {
    while (this.#due.size > 0) this.#putBack(this.#due.takeOldest() as Delivery);
  }

  #putBack(delivery: Delivery): void {
    const side = delivery.role === 'suspect' ? 'suspect' : 'retry';
    void this.#settings.republisher.move(delivery, side, delivery.history);
  }
}
