import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Channel } from '../connection/channel.js';
import { isLasting, notFound, type Refusal } from '../connection/refusal.js';
import { declareQueue } from '../connection/topology.js';
import { aDuration, checkOptions } from '../support/options.js';
import { libraryError } from '../support/rpc-error.js';
import { StateWatch } from '../support/state-watch.js';
import { Conditions, settlesBy } from '../support/waiting.js';
import { closeDeadlines, type CloseDeadlines } from './close-deadlines.js';
import { Lease, type Appetite } from './lease.js';
import { createWorkplace, sourcesOf, type ListenerSettings } from './settings.js';
import { startFailure } from './start-failure.js';
import type { CloseOptions, Listener, ListenerState, ListenerStats } from './types.js';
import type { ChannelEnd, Worker, Workplace } from './worker.js';

/** Gives any worker recovery, bounded concurrency, pause, drain and statistics. */
export class QueueListener implements Listener {
  readonly name: string;
  readonly #settings: ListenerSettings;
  readonly #changes = new Conditions();
  readonly #watch: StateWatch<ListenerState>;
  readonly #workplace: Workplace;
  readonly #worker: Worker;
  readonly #keeper: ChannelKeeper;
  /** The current one, and earlier ones while they have handlers running. */
  #leases: Lease[] = [];
  #refusal: Refusal | undefined;
  #lastEnd: ChannelEnd | undefined;
  #paused: boolean;
  #closing: Promise<void> | undefined;
  #closed = false;
  #queue: string;

  constructor(settings: ListenerSettings) {
    const { name, connection, logger, replies } = (this.#settings = settings);
    const queue = settings.queue();
    this.name = name;
    this.#queue = queue.name;
    this.#watch = new StateWatch(() => this.state, logger);
    this.#workplace = createWorkplace(settings, () => void this.#updateConsumer());
    this.#paused = settings.options.paused ?? false;
    this.#worker = settings.createWorker(this.#workplace);
    this.#keeper = new ChannelKeeper(connection, logger, {
      label: `Listener ${name}`,
      confirming: replies === true && queue.type === 'quorum',
      setUp: (channel) => this.#setUp(channel),
      ready: () => this.#changed(),
      ended: (channel) => {
        // An open channel had its consumer cancelled. A paused listener finds out when it resumes.
        if (channel.open || channel.refusal?.code === notFound) this.#lastEnd = 'queue-gone';
        else this.#lastEnd = channel.refusal ? 'refused' : 'lost';
        this.#leases.at(-1)?.retire();
        this.#changed();
      },
      reports: () => this.#leases.length === 0,
      refused: (refusal) => {
        this.#refusal = refusal;
        this.#changed();
      },
    });
  }

  get queue(): string {
    return this.#queue;
  }

  get state(): ListenerState {
    if (this.#closing !== undefined) return this.#closed ? 'closed' : 'closing';
    if (this.pausedBy !== undefined) return 'paused';
    return this.#keeper.current === undefined ? 'recovering' : 'running';
  }

  get pausedBy(): Listener['pausedBy'] {
    if (this.#paused) return 'request';
    return this.#workplace.breaker.state === 'closed' ? undefined : 'errors';
  }

  onStateChange(observer: (state: ListenerState) => unknown): () => void {
    return this.#watch.observe(observer);
  }

  /** Waits for the first consumer. If there can be none, closes the listener and says why. */
  async started(timeoutMs: number): Promise<void> {
    const isUp = (): boolean => this.#keeper.current !== undefined;
    const isMissing = (): boolean =>
      this.#settings.queue().existing === 'require' && this.#refusal?.code === notFound;
    const isOver = (): boolean => !!this.#closing || isLasting(this.#refusal) || isMissing();
    await this.#changes.until(() => isUp() || isOver(), timeoutMs);
    if (this.#closing !== undefined) throw this.#closedError('start');
    if (isUp()) return;
    const { trouble } = this.#settings.connection;
    await this.close({ timeoutMs: 0 });
    throw startFailure(this.queue, this.#refusal, trouble, timeoutMs);
  }

  async pause(): Promise<void> {
    this.#paused = true;
    await this.#updateConsumer();
  }

  async resume(): Promise<void> {
    if (this.#closing !== undefined) throw this.#closedError('resume');
    this.#paused = false;
    this.#workplace.breaker.reset();
    await this.#updateConsumer();
  }

  stats(): ListenerStats {
    return { running: this.#workplace.slots.busy, ...this.#workplace.meter.read() };
  }

  async close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close()', options, { timeoutMs: aDuration });
    await this.closeBy(closeDeadlines(options.timeoutMs ?? this.#settings.closeTimeoutMs));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async closeBy(deadlines: CloseDeadlines): Promise<void> {
    const earlier = this.#closing;
    // A second close with a shorter limit must still end within it.
    const closing = Promise.resolve().then(() => this.#drain(deadlines, earlier));
    this.#closing ??= closing;
    this.#changed();
    await closing;
  }

  get #held(): number {
    return this.#leases.reduce((sum, { held }) => sum + held, 0);
  }

  async #drain({ drain, end }: CloseDeadlines, earlier: Promise<void> | undefined): Promise<void> {
    const { logger, onClosed } = this.#settings;
    const idle = (): Promise<boolean> =>
      this.#changes.until(() => this.#closed || this.#held === 0);
    await settlesBy(drain, earlier ?? this.#updateConsumer().then(idle));
    if (this.#closed) return;
    if (this.#held > 0) {
      logger.warn(
        { listener: this.name },
        `Listener ${this.name} ran out of time to close, with ${this.#held} unfinished. ` +
          'The broker delivers what was not acknowledged again.',
      );
      this.#worker.abandon();
    }
    const channels = this.#leases.map(({ channel }) => channel.close());
    this.#workplace.retries.putBack();
    await settlesBy(end, Promise.all([this.#keeper.stop(), ...channels]));
    if (!this.#closed) onClosed();
    this.#closed = true;
    this.#workplace.breaker.reset();
    this.#changed();
  }

  async #setUp(channel: Channel): Promise<void> {
    const sources = sourcesOf(this.#settings);
    for (const { spec } of sources) await declareQueue(this.#settings.connection, spec);
    this.#queue = sources[0]?.queue ?? this.#queue;
    await this.#worker.prepare?.(channel, this.#lastEnd);
    const lease = new Lease(channel, {
      sources,
      receive: (delivery) => this.#worker.receive(delivery),
      successor: () => this.#keeper.current,
      ownUser: () => this.#settings.publishing.userId,
      emptied: () => this.#changes.changed(),
    });
    this.#leases = [...this.#leases.filter(({ held }) => held > 0), lease];
    await lease.consume(this.#appetite);
  }

  readonly #appetite = (): Appetite => {
    if (this.#paused || this.#closing !== undefined) return 'none';
    return ({ closed: 'all', probing: 'one', open: 'none' } as const)[
      this.#workplace.breaker.state
    ];
  };

  async #updateConsumer(): Promise<void> {
    this.#changed();
    // A failure closes the channel, and the next one is set up as wanted.
    await this.#leases
      .at(-1)
      ?.consume(this.#appetite)
      .catch(() => {});
    if (this.#appetite() === 'none') this.#workplace.retries.putBack();
  }

  #changed(): void {
    this.#changes.changed();
    this.#watch.update();
  }

  #closedError(verb: string): Error {
    return libraryError('closed', `The listener ${this.name} is closed, and cannot ${verb}.`);
  }
}
