import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Channel } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import { Declarer, type Setup } from '../connection/setup.js';
import type { QueueSpec } from '../connection/topology.js';
import { aDuration, checkOptions } from '../support/options.js';
import { libraryError } from '../support/rpc-error.js';
import { StateWatch } from '../support/state-watch.js';
import { Conditions, settlesBy } from '../support/waiting.js';
import { closeDeadlines, type CloseDeadlines, type Draining } from './closing.js';
import { Intake } from './intake.js';
import { OrderedIntake } from './ordered/intake.js';
import { ListenerQueues } from './queues.js';
import type { ListenerSettings } from './settings.js';
import { endsStart, startFailure } from './start-failure.js';
import type { CloseOptions, Listener, ListenerState, ListenerStats } from './types.js';
import type { HandlerPool } from './handler-pool.js';

interface EndedChannel {
  readonly channel: Channel;
  readonly heldMessages: boolean;
  /** What ended it has been found and acted on. */
  isSeenTo: boolean;
}

/** The life of any listener: start, recovery, pause and drain. */
export class QueueListener implements Listener, Draining {
  readonly name: string;
  readonly #settings: ListenerSettings;
  readonly #changes = new Conditions();
  readonly #watch: StateWatch<ListenerState>;
  readonly #handlers: HandlerPool;
  readonly #queues: ListenerQueues;
  readonly #intake: Intake;
  readonly #keeper: ChannelKeeper;
  #refusal: Refusal | undefined;
  /** The last channel that was ready, until another is. */
  #ended: EndedChannel | undefined;
  #paused: boolean;
  #isClosing = false;
  #servesOwnProcess = false;
  #closing: Promise<void> | undefined;
  #closed = false;

  constructor(settings: ListenerSettings) {
    const { name, connection, logger, kind, handlers } = (this.#settings = settings);
    this.name = name;
    this.#paused = settings.paused;
    this.#handlers = handlers;
    this.#queues = new ListenerQueues(settings);
    this.#watch = new StateWatch(() => this.state, logger);
    this.#intake = new (settings.isOrdered ? OrderedIntake : Intake)(settings, this.#queues, {
      wants: (role) =>
        !this.#paused && (!this.#isClosing || (this.#servesOwnProcess && role === 'main')),
      channel: () => this.#keeper.current,
      changed: () => this.#changed(),
    });
    this.#keeper = new ChannelKeeper(new Declarer(connection), logger, {
      label: `Listener ${name}`,
      confirming: kind === 'service',
      restores: true,
      setUp: (setup) => this.#setUp(setup),
      ready: () => {
        this.#ended = undefined;
        this.#intake.sendLateReplies();
        this.#changed();
      },
      ended: (channel) => {
        this.#ended = { channel, heldMessages: this.#intake.retire(), isSeenTo: false };
        this.#changed();
      },
      reports: () => !this.#intake.hasConsumed,
      refused: (refusal) => {
        if (this.#queues.doWithout(refusal)) return;
        this.#refusal = refusal;
        this.#intake.worker.refused?.(refusal);
        this.#changed();
      },
    });
  }

  get queue(): string {
    return this.spec.name;
  }

  get spec(): QueueSpec {
    return this.#queues.spec;
  }

  get state(): ListenerState {
    if (this.#isClosing) return this.#closed ? 'closed' : 'closing';
    if (this.pausedBy !== undefined) return 'paused';
    const works = this.#keeper.current !== undefined && this.#intake.problem === undefined;
    return works ? 'running' : 'recovering';
  }

  /** What keeps it from working, if anything does. */
  get problem(): string | undefined {
    const { connected, trouble } = this.#settings.connection;
    if (!connected) return `${trouble}.`;
    return this.#keeper.problem ?? this.#intake.problem ?? this.#intake.warning;
  }

  get pausedBy(): Listener['pausedBy'] {
    if (this.#paused) return 'request';
    return this.#handlers.autoPause === 'off' ? undefined : 'errors';
  }

  get isIdle(): boolean {
    return this.#closed || this.#intake.held === 0;
  }

  onStateChange(observer: (state: ListenerState) => unknown): () => void {
    return this.#watch.observe(observer);
  }

  /** Waits for the first consumer. If there can be none, closes the listener and says why. */
  async started(timeoutMs: number): Promise<void> {
    const isUp = (): boolean => this.#keeper.current !== undefined;
    const isOver = (): boolean => this.#isClosing || (!!this.#refusal && endsStart(this.#refusal));
    await this.#changes.until(() => isUp() || isOver(), timeoutMs);
    if (this.#isClosing) throw this.#closedError('start');
    if (isUp()) return;
    const { trouble } = this.#settings.connection;
    await this.close({ timeoutMs: 0 });
    throw startFailure(this.queue, this.#refusal, trouble, timeoutMs);
  }

  async pause(): Promise<void> {
    this.#paused = true;
    await this.#intake.adjust();
  }

  async resume(): Promise<void> {
    if (this.#isClosing) throw this.#closedError('resume');
    this.#paused = false;
    this.#handlers.endAutoPause();
    await this.#intake.adjust();
  }

  stats(): ListenerStats {
    const { role } = this.#intake;
    return { ...this.#handlers.stats(), ...(role && { role }) };
  }

  async close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close()', options, { timeoutMs: aDuration });
    await this.closeBy(closeDeadlines(options.timeoutMs ?? this.#settings.closeTimeoutMs));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async stopTaking(isCalledFromHere = false): Promise<void> {
    this.#isClosing = true;
    const wanted = isCalledFromHere && (this.#servesOwnProcess || (await this.#isAlone()));
    this.#servesOwnProcess = wanted && this.#closing === undefined;
    await this.#intake.adjust();
  }

  async closeBy(deadlines: CloseDeadlines): Promise<void> {
    const earlier = this.#closing;
    // A second close with a shorter limit must still end within it.
    const closing = Promise.resolve().then(() => this.#drain(deadlines, earlier));
    this.#isClosing = true;
    this.#closing ??= closing;
    this.#changed();
    await closing;
  }

  async #isAlone(): Promise<boolean> {
    return ((await this.#intake.consumerCount()) ?? 0) === 0;
  }

  async #drain({ drain, end }: CloseDeadlines, earlier: Promise<void> | undefined): Promise<void> {
    const { logger, onClosed } = this.#settings;
    const idle = (): Promise<boolean> => this.#changes.until(() => this.isIdle);
    await settlesBy(drain, earlier ?? this.stopTaking().then(idle));
    if (this.#closed) return;
    if (this.#intake.held > 0) {
      logger.warn(
        { listener: this.name },
        `Listener ${this.name} ran out of time to close, with ${this.#intake.held} unfinished. ` +
          'The broker delivers what was not acknowledged again.',
      );
      this.#intake.worker.abort?.();
    }
    const stopped = Promise.all([this.#intake.close(), this.#keeper.stop()]);
    await settlesBy(
      end,
      stopped.then(() => this.#queues.deleteIfTemporary()),
    );
    if (!this.#closed) onClosed();
    this.#closed = true;
    this.#changed();
  }

  async #setUp(setup: Setup): Promise<void> {
    const ended = this.#ended;
    if (ended?.isSeenTo === false) await this.#seeTo(ended, setup);
    await this.#intake.open(setup, await this.#queues.declare(setup), ended?.channel);
  }

  async #seeTo(ended: EndedChannel, setup: Setup): Promise<void> {
    const cause = await this.#queues.whatEnded(ended.channel, ended.heldMessages, setup);
    if (cause === 'deletion') await this.#intake.worker.queueWasDeleted?.(setup);
    if (cause === 'timeout') {
      this.#settings.logger.warn(
        { listener: this.name },
        `Listener ${this.name} held a message for longer than the broker's consumer timeout. What it held is delivered again.`,
      );
      // The broker does not say which messages it took back, so this makes that all of them.
      await ended.channel.close();
    }
    ended.isSeenTo = cause !== undefined;
  }

  #changed(): void {
    this.#changes.changed();
    this.#watch.update();
  }

  #closedError(verb: string): Error {
    return libraryError('closed', `The listener ${this.name} is closed, and cannot ${verb}.`);
  }
}
