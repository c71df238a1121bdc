import type { Endpoint } from '../endpoint.js';
import { Statistics } from '../execution/statistics.js';
import { closeDeadlines, type CloseDeadlines } from '../listener/closing.js';
import type { CloseOptions, Listener, ListenerState, ListenerStats } from '../listener/types.js';
import type { Backlog, OutboxReader, OutboxRow, Relay, RelayOptions, RowFate } from '../store.js';
import { describeThrown, quote } from '../support/logger.js';
import { aDuration, checkOptions } from '../support/options.js';
import { libraryError } from '../support/rpc-error.js';
import { StateWatch } from '../support/state-watch.js';
import { backoffMs, Conditions, settlesBy } from '../support/waiting.js';
import { RowPublisher } from './row-publisher.js';

export interface RelaySettings {
  readonly name: string;
  readonly endpoint: Endpoint;
  readonly reader: OutboxReader;
  readonly options: RelayOptions;
  readonly closeTimeoutMs: number;
  readonly onClosed: () => void;
}

/** For rows that no commit has told it of, such as those of a node that has died. */
const pollMs = 1000;
const measureEveryMs = 1000;
const maxStuckRounds = 4;

/** How long it is until more rows are due, or why the round came to nothing. `stuck` got no row out. */
type RoundOutcome = number | 'busy' | 'stuck' | 'failed';

/** From a few ms on, since a relay that is busy may have looked before our rows were committed. */
function retryMs(fruitless: number, outcome: RoundOutcome): number {
  return backoffMs(fruitless - 4, outcome === 'busy' ? 200 : pollMs);
}

/** Moves an outbox's rows to the broker. */
export class OutboxRelay implements Relay {
  readonly name: string;
  readonly queue: string;
  readonly #settings: RelaySettings;
  readonly #publisher: RowPublisher;
  readonly #statistics = new Statistics();
  readonly #changes = new Conditions();
  readonly #watch: StateWatch<ListenerState>;
  readonly #stopObserving: (() => void)[];
  readonly #working: Promise<void>;
  #backlog: Backlog & { readonly at: number } = { count: 0, ageMs: 0, parked: 0, at: 0 };
  #measureAt = 0;
  #failure: string | undefined;
  #publishing = 0;
  #round: Promise<unknown> = Promise.resolve();
  #isWoken = false;
  #paused: boolean;
  #isClosing = false;
  #closed = false;

  constructor(settings: RelaySettings) {
    const { name, endpoint, reader, options } = (this.#settings = settings);
    this.name = name;
    this.queue = endpoint.namespace.prefix + (options.name ?? reader.name);
    this.#paused = options.paused ?? false;
    this.#publisher = new RowPublisher(endpoint, options.retry ?? {});
    this.#watch = new StateWatch(() => this.state, endpoint.logger);
    this.#stopObserving = [endpoint.connection, reader.health].map((each) =>
      each.observe(() => this.wake()),
    );
    this.#working = this.#work();
  }

  get state(): ListenerState {
    if (this.#isClosing) return this.#closed ? 'closed' : 'closing';
    if (this.#paused) return 'paused';
    return this.problem === undefined ? 'running' : 'recovering';
  }

  get problem(): string | undefined {
    return this.#outage ?? this.#failure;
  }

  get pausedBy(): Listener['pausedBy'] {
    return this.#paused ? 'request' : undefined;
  }

  onStateChange(observer: (state: ListenerState) => unknown): () => void {
    return this.#watch.observe(observer);
  }

  wake(): void {
    this.#isWoken = true;
    this.#changed();
  }

  async pause(): Promise<void> {
    this.#paused = true;
    this.#changed();
    await this.#round;
  }

  resume(): Promise<void> {
    if (this.#isClosing) {
      const problem = `The listener ${this.name} is closed, and cannot resume.`;
      return Promise.reject(libraryError('closed', problem));
    }
    this.#paused = false;
    this.wake();
    return Promise.resolve();
  }

  stats(): ListenerStats {
    const { count, ageMs, parked, at } = this.#backlog;
    return {
      running: this.#publishing,
      overdue: 0,
      ...this.#statistics.read(),
      backlog: count,
      // It goes on ageing while it cannot be measured.
      backlogAgeMs: count === 0 ? 0 : Math.round(ageMs + performance.now() - at),
      parkedRows: parked,
    };
  }

  async close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close()', options, { timeoutMs: aDuration });
    await this.closeBy(closeDeadlines(options.timeoutMs ?? this.#settings.closeTimeoutMs));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async closeBy({ drain, end }: CloseDeadlines): Promise<void> {
    this.#isClosing = true;
    this.#changed();
    await settlesBy(drain, this.#working);
    this.#publisher.stop();
    await settlesBy(end, this.#working);
    if (this.#closed) return;
    this.#closed = true;
    for (const stop of this.#stopObserving) stop();
    this.#settings.onClosed();
    this.#changed();
  }

  get #outage(): string | undefined {
    const { endpoint, reader } = this.#settings;
    const { trouble } = endpoint.connection;
    return reader.health.problem ?? (trouble === undefined ? undefined : `${trouble}.`);
  }

  async #work(): Promise<void> {
    let fruitless = 0;
    while (!this.#isClosing) {
      const outcome = await (this.#round = this.#relay());
      await this.#measure();
      fruitless = typeof outcome === 'number' ? 0 : fruitless + 1;
      if (outcome === 'stuck' && fruitless >= maxStuckRounds && this.#outage === undefined)
        this.#setFailure('the broker keeps closing its channel.');
      // A commit is no reason to try sooner what has just come to nothing.
      const isDue = (): boolean => this.#isClosing || (this.#isWoken && fruitless === 0);
      const waitMs = typeof outcome === 'number' ? outcome : retryMs(fruitless, outcome);
      if (waitMs > 0) await this.#changes.until(isDue, Math.min(waitMs, pollMs));
    }
    // What the last handlers committed should not wait for another node to find it.
    if (this.#isWoken) await this.#relay();
  }

  async #relay(): Promise<RoundOutcome> {
    this.#isWoken = false;
    if (this.#paused || this.#outage !== undefined) return pollMs;
    const { reader } = this.#settings;
    const startedAt = performance.now();
    let [rows, fates]: [readonly OutboxRow[], RowFate[]] = [[], []];
    try {
      const dueInMs = await reader.relay(async (taken) => {
        this.#publishing = (rows = taken).length;
        return (fates = await this.#publisher.publish(rows));
      });
      fates.forEach((fate, index) => this.#countFailure(rows[index] as OutboxRow, fate, startedAt));
      const count = fates.filter(({ fate }) => fate === 'published').length;
      if (count > 0) this.#statistics.succeeded(startedAt, performance.now(), count);
      if (rows.length > 0 && fates.every(({ fate }) => fate === 'unsent')) return 'stuck';
      if (dueInMs !== 'busy') this.#setFailure(undefined);
      return dueInMs;
    } catch (error) {
      if (this.#outage === undefined) this.#setFailure(`${describeThrown(error)}.`);
      return 'failed';
    } finally {
      this.#publishing = 0;
    }
  }

  #countFailure(row: OutboxRow, fate: RowFate, startedAt: number): void {
    if (!('error' in fate) || fate.failures === row.failures) return;
    const what = `${row.service}.${row.method}`;
    this.#statistics.failed(startedAt, performance.now(), `${what}: ${fate.error}`);
    this.#statistics.counts[fate.fate === 'parked' ? 'parked' : 'retried']++;
    if (fate.fate !== 'parked') return;
    this.#settings.endpoint.logger.error(
      { listener: this.name, callId: row.id },
      `Listener ${this.name} parked the message ${quote(row.id)} for ${what}: ${fate.error}`,
    );
  }

  async #measure(): Promise<void> {
    const { reader } = this.#settings;
    const at = performance.now();
    if (at < this.#measureAt || this.#isClosing || reader.health.problem !== undefined) return;
    // The reader's health tells of a failure.
    const backlog = await reader.measure().catch(() => undefined);
    if (backlog !== undefined) this.#backlog = { ...backlog, at };
    // Counting a large backlog must not take the time that would clear it.
    this.#measureAt = at + Math.max(measureEveryMs * 0.9, 20 * (performance.now() - at));
  }

  #setFailure(failure: string | undefined): void {
    if (failure === this.#failure || this.#isClosing) return;
    const { logger } = this.#settings.endpoint;
    const fields = { listener: this.name };
    if (failure === undefined) logger.info(fields, `Listener ${this.name} publishes again.`);
    else logger.warn(fields, `Listener ${this.name} cannot publish: ${failure}`);
    this.#failure = failure;
    this.#changed();
  }

  #changed(): void {
    this.#changes.changed();
    this.#watch.update();
  }
}
