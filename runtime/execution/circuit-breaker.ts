import { isError } from '../support/is-error.js';
import { describeThrown, type Logger } from '../support/logger.js';
import {
  aDuration,
  aFunction,
  checkOptions,
  integerBetween,
  type Check,
} from '../support/options.js';
import { settlesBy } from '../support/waiting.js';
import type { AutoPauseOptions } from './types.js';

export const anAutoPause: Check = (value) => {
  const options = value as AutoPauseOptions;
  const errors = integerBetween(1, 100_000);
  checkOptions('autoPause', options, {
    errors,
    windowMs: aDuration,
    coolDownMs: aDuration,
    when: aFunction,
    probe: aFunction,
  });
  errors(options.errors, 'errors');
};

const probeTimeoutMs = 30_000;
const maxRemembered = 10_000;
/** If more messages than this fail again with no success between, it is an outage after all. */
const maxBlamed = 3;

/** Pauses a listener whose handlers keep failing, and finds out when it can go on. */
export class CircuitBreaker {
  readonly #options: AutoPauseOptions | undefined;
  readonly #label: string;
  readonly #logger: Logger;
  readonly #onChange: () => void;
  #state: 'off' | 'on' | 'probing' = 'off';
  /** Whether a success now says something about the time after the outage began. */
  #hasProbed = false;
  #errorTimes: number[] = [];
  /** By the id of each message that has failed, when that run began. */
  readonly #failedAt = new Map<string, number>();
  /** When the latest run that succeeded began. */
  #succeededAt = -Infinity;
  /** Since the last success: the messages that were blamed, and whether any other has failed. */
  readonly #blamed = new Set<string>();
  #othersFail = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    options: AutoPauseOptions | undefined,
    label: string,
    logger: Logger,
    onChange: () => void,
  ) {
    this.#options = options;
    this.#label = label;
    this.#logger = logger;
    this.#onChange = onChange;
  }

  /** While `probing`, the listener takes one message at a time. */
  get state(): 'off' | 'on' | 'probing' {
    return this.#state;
  }

  /** Times are `performance.now()`'s. */
  succeeded(id: string, startedAt: number): void {
    if (this.#options === undefined) return;
    this.#failedAt.delete(id);
    this.#succeededAt = Math.max(this.#succeededAt, startedAt);
    this.#othersFail = false;
    if (this.#blamed.size > 0) this.#blamed.clear();
    if (this.#hasProbed) this.#recover();
  }

  /** Whether `failed` should be told of this error. */
  isCounted(error: unknown): boolean {
    return this.#options !== undefined && this.#isChosen(this.#options, error);
  }

  /** True if the failure is the outage's fault, and not the message's. */
  failed(id: string, startedAt: number, error: unknown): boolean {
    const options = this.#options;
    if (options === undefined || this.#isBlamed(id, startedAt)) return false;
    if (this.#state === 'off') {
      const now = performance.now();
      const { errors, windowMs = 10_000 } = options;
      if (this.#errorTimes.push(now) > errors) this.#errorTimes.shift();
      if (this.#errorTimes.length < errors || now - (this.#errorTimes[0] ?? now) > windowMs)
        return false;
      this.#logger.warn(
        { err: error },
        `${this.#label} paused itself after ${errors} errors, the last being ${describeThrown(error)}`,
      );
    }
    if (this.#state !== 'on') this.#open(options);
    return true;
  }

  reset(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#state = 'off';
    this.#hasProbed = false;
    this.#errorTimes = [];
  }

  /** A message that fails again although others have succeeded since is bad itself. */
  #isBlamed(id: string, startedAt: number): boolean {
    const before = this.#failedAt.get(id);
    if (before === undefined) {
      if (this.#failedAt.size >= maxRemembered) this.#failedAt.clear();
      this.#failedAt.set(id, startedAt);
    } else if (before < this.#succeededAt && !this.#othersFail) {
      if (this.#blamed.add(id).size <= maxBlamed) return true;
    }
    this.#othersFail ||= startedAt > this.#succeededAt;
    return false;
  }

  #isChosen({ when }: AutoPauseOptions, error: unknown): boolean {
    if (when === undefined) return true;
    try {
      if (when === Error) return isError(error);
      return when.prototype instanceof Error
        ? error instanceof when
        : Boolean((when as (error: unknown) => unknown)(error));
    } catch (thrown) {
      this.#logger.error(
        { err: thrown },
        `${this.#label}: autoPause.when threw ${describeThrown(thrown)}`,
      );
      return false;
    }
  }

  #open(options: AutoPauseOptions): void {
    this.#state = 'on';
    this.#timer = setTimeout(() => void this.#probe(options), options.coolDownMs ?? 10_000).unref();
    this.#onChange();
  }

  async #probe(options: AutoPauseOptions): Promise<void> {
    const { probe } = options;
    if (probe === undefined) {
      this.#state = 'probing';
      this.#hasProbed = true;
      return this.#onChange();
    }
    const timer = this.#timer;
    let healthy = false;
    const probing = (async () => (healthy = (await probe()) !== false))();
    await settlesBy(performance.now() + probeTimeoutMs, probing, { unref: true });
    // Someone has resumed or closed the listener meanwhile.
    if (timer !== this.#timer) return;
    if (healthy) this.#recover();
    else this.#open(options);
  }

  #recover(): void {
    this.reset();
    this.#logger.info({}, `${this.#label} is healthy again.`);
    this.#onChange();
  }
}
