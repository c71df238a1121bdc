import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Channel, Publication } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import { Declarer, type Setup } from '../connection/setup.js';
import type { QueueSpec } from '../connection/topology.js';
import { aDuration, checkOptions } from '../support/options.js';
import { libraryError } from '../support/rpc-error.js';
import { StateWatch } from '../support/state-watch.js';
import { Conditions, settlesBy } from '../support/waiting.js';
import { closeDeadlines, type CloseDeadlines, type Draining } from './closing.js';
import { ConsumerChannel } from './consumer-channel.js';
import { CrashGuard } from './crash-guard.js';
import type { Delivery, QueueRole } from './delivery.js';
import { ListenerQueues } from './queues.js';
import { Republisher } from './republisher.js';
import { Retries } from './retries.js';
import type { ListenerSettings } from './settings.js';
import { endsStart, startFailure } from './start-failure.js';
import type { CloseOptions, Listener, ListenerState, ListenerStats } from './types.js';
import type { Handlers, Worker } from './worker.js';

interface EndedChannel {
  readonly channel: Channel;
  readonly heldMessages: boolean;
  /** What ended it has been found and acted on. */
  isSeenTo: boolean;
}

/** Gives any worker its messages, and recovery, pause and drain. */
export class QueueListener implements Listener, Draining {
  readonly name: string;
  readonly #settings: ListenerSettings;
  readonly #changes = new Conditions();
  readonly #watch: StateWatch<ListenerState>;
  readonly #handlers: Handlers;
  readonly #queues: ListenerQueues;
  readonly #republisher: Republisher;
  readonly #crashGuard: CrashGuard;
  readonly #retries: Retries;
  readonly #worker: Worker;
  readonly #keeper: ChannelKeeper;
  /** The current one, and earlier ones while they have handlers running. */
  #channels: ConsumerChannel[] = [];
  #setup: Setup | undefined;
  /** Replies that were ready when their channel had gone. */
  #lateReplies: [reply: Publication, onConfirm: () => void][] = [];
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
    const republisher = (this.#republisher = this.#createRepublisher());
    const retries = (this.#retries = this.#createRetries());
    this.#crashGuard = this.#createCrashGuard();
    this.#worker = settings.createWorker({ retries, republisher, held: () => this.#held });
    handlers.observe({ changed: () => void this.#adjust(), slotFreed: () => retries.startDue() });
    this.#keeper = new ChannelKeeper(new Declarer(connection), logger, {
      label: `Listener ${name}`,
      confirming: kind === 'service',
      restores: true,
      setUp: (setup) => this.#setUp(setup),
      ready: () => {
        this.#ended = undefined;
        this.#sendLateReplies();
        this.#changed();
      },
      ended: (channel) => {
        const consuming = this.#channels.at(-1) as ConsumerChannel;
        this.#ended = { channel, heldMessages: consuming.held > 0, isSeenTo: false };
        consuming.retire();
        this.#changed();
      },
      reports: () => this.#channels.length === 0,
      refused: (refusal) => {
        if (this.#queues.doWithout(refusal)) return;
        this.#refusal = refusal;
        this.#worker.refused?.(refusal);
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
    const isHeldUp = (this.#republisher.problem ?? this.#handlers.stall) !== undefined;
    return this.#keeper.current !== undefined && !isHeldUp ? 'running' : 'recovering';
  }

  /** What keeps it from working, if anything does. */
  get problem(): string | undefined {
    const { connected, trouble } = this.#settings.connection;
    if (!connected) return `${trouble}.`;
    return this.#keeper.problem ?? this.#republisher.problem ?? this.#handlers.stall;
  }

  get pausedBy(): Listener['pausedBy'] {
    if (this.#paused) return 'request';
    return this.#handlers.autoPause === 'off' ? undefined : 'errors';
  }

  get isIdle(): boolean {
    return this.#closed || this.#held === 0;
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
    await this.#adjust();
  }

  async resume(): Promise<void> {
    if (this.#isClosing) throw this.#closedError('resume');
    this.#paused = false;
    this.#handlers.endAutoPause();
    await this.#adjust();
  }

  stats(): ListenerStats {
    return this.#handlers.stats();
  }

  async close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close()', options, { timeoutMs: aDuration });
    await this.closeBy(closeDeadlines(options.timeoutMs ?? this.#settings.closeTimeoutMs));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async stopTaking(isAwaited = false): Promise<void> {
    this.#isClosing = true;
    const wanted = isAwaited && (this.#servesOwnProcess || (await this.#isAlone()));
    this.#servesOwnProcess = wanted && this.#closing === undefined;
    await this.#adjust();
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

  get #held(): number {
    return this.#channels.reduce((sum, { held }) => sum + held, 0);
  }

  async #isAlone(): Promise<boolean> {
    const counts = await this.#setup?.countsOf(this.queue).catch(() => undefined);
    return (counts?.consumerCount ?? 0) === 0;
  }

  async #drain({ drain, end }: CloseDeadlines, earlier: Promise<void> | undefined): Promise<void> {
    const { logger, onClosed } = this.#settings;
    const idle = (): Promise<boolean> => this.#changes.until(() => this.isIdle);
    await settlesBy(drain, earlier ?? this.stopTaking().then(idle));
    if (this.#closed) return;
    if (this.#held > 0) {
      logger.warn(
        { listener: this.name },
        `Listener ${this.name} ran out of time to close, with ${this.#held} unfinished. ` +
          'The broker delivers what was not acknowledged again.',
      );
      this.#worker.abort?.();
    }
    const channels = this.#channels.map(({ channel }) => channel.close());
    this.#handlers.close();
    this.#crashGuard.stop();
    this.#retries.putBackAll();
    const stopped = Promise.all([this.#keeper.stop(), ...channels]);
    await settlesBy(
      end,
      stopped.then(() => this.#queues.deleteIfTemporary()),
    );
    if (!this.#closed) onClosed();
    this.#closed = true;
    this.#changed();
  }

  async #setUp(setup: Setup): Promise<void> {
    const { channel } = setup;
    const ended = this.#ended;
    if (ended?.isSeenTo === false) await this.#seeTo(ended, setup);
    const queues = await this.#queues.declare(setup);
    this.#setup = setup;
    // Those that wait would keep an earlier channel open.
    this.#retries.putBackAll();
    await this.#worker.prepare?.(setup, ended?.channel);
    // An attempt that failed after it had begun to consume counts as well.
    if (this.#channels.length > 0) this.#crashGuard.recovered();
    this.#sendLateReplies(channel);

    const undelivered = (reply: Publication): void => this.#worker.undelivered?.(reply);
    const consuming = new ConsumerChannel(channel, queues, {
      prefetchOf: (role) => this.#prefetchOf(role),
      receive: (delivery, wasHeld) => this.#crashGuard.receive(delivery, wasHeld),
      lost: (delivery) => this.#crashGuard.lost(delivery),
      isTemporary: this.spec.temporary ?? false,
      ownUser: () => this.#settings.publishing.userId,
      undelivered,
      publishLater: (...late) => {
        this.#lateReplies.push(late);
        this.#sendLateReplies();
      },
      emptied: () => this.#changes.changed(),
    });
    channel.onReturn(({ fields: { exchange, routingKey }, content: body, properties }) =>
      undelivered({ exchange, routingKey, body, properties }),
    );
    void channel.closed.then(() => this.#republisher.channelClosed());
    this.#channels = [...this.#channels.filter(({ held }) => held > 0), consuming];
    await consuming.adjust();
    setup.repeat(() => {
      this.#handlers.review();
      this.#crashGuard.review();
      return consuming.forgetHandled();
    });
    if (!this.#queues.mayBeQuorum) return;
    const verify = (): Promise<void> => consuming.verify((queue) => setup.countsOf(queue));
    // Once now, for the counts that later ones are compared with.
    await verify();
    setup.repeat(verify);
  }

  async #seeTo(ended: EndedChannel, setup: Setup): Promise<void> {
    const cause = await this.#queues.whatEnded(ended.channel, ended.heldMessages, setup);
    if (cause === 'deletion') await this.#worker.queueWasDeleted?.(setup);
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

  #sendLateReplies(channel = this.#keeper.current): void {
    if (channel === undefined) return;
    for (const [reply, onConfirm] of this.#lateReplies.splice(0)) {
      channel.publish(reply, (confirmed) => confirmed && onConfirm());
    }
  }

  #admit(delivery: Delivery): void {
    if (delivery.role === 'main') this.#worker.receive(delivery);
    else this.#retries.schedule(delivery);
  }

  #prefetchOf(role: QueueRole): number {
    const { autoPause, stall, concurrency } = this.#handlers;
    const isOpen = !this.#isClosing || (this.#servesOwnProcess && role === 'main');
    if (!isOpen || this.#paused || autoPause === 'on' || stall !== undefined) return 0;
    if (role === 'main' && this.#crashGuard.isIsolating) return 0;
    if (role === 'suspect' || autoPause === 'probing') return 1;
    return role === 'retry' ? this.#retries.prefetch : (this.#settings.prefetch ?? concurrency);
  }

  async #adjust(): Promise<void> {
    this.#changed();
    // A failure closes the channel, and the next one is set up as wanted.
    await this.#channels
      .at(-1)
      ?.adjust()
      .catch(() => {});
    if (this.#prefetchOf('retry') === 0) this.#retries.putBackAll();
  }

  #createRepublisher(): Republisher {
    const { publishing, publisher, logger } = this.#settings;
    return new Republisher({
      queue: this.queue,
      type: this.spec.type ?? 'classic',
      connection: publishing,
      publisher,
      logger,
      onParked: () => this.#handlers.counts.parked++,
      onChange: () => this.#changed(),
    });
  }

  #createRetries(): Retries {
    const { retry = {}, replies, logger } = this.#settings;
    const { concurrency, counts } = this.#handlers;
    return new Retries({
      temporary: this.spec.temporary ?? false,
      options: retry,
      republisher: this.#republisher,
      logger,
      // A quarter of the slots is kept for calls, which must not wait for a retry to end.
      concurrency: replies ? Math.max(1, Math.floor(concurrency * 0.75)) : concurrency,
      hasSideQueues: () => this.#queues.hasSideQueues,
      hasFreeSlot: () => this.#handlers.hasFreeSlot,
      run: (delivery) => this.#worker.receive(delivery),
      onRetried: () => counts.retried++,
      adjustConsumers: () => this.#adjust(),
    });
  }

  #createCrashGuard(): CrashGuard {
    return new CrashGuard({
      queue: this.queue,
      temporary: this.spec.temporary ?? false,
      logger: this.#settings.logger,
      republisher: this.#republisher,
      hasSideQueues: () => this.#queues.hasSideQueues,
      hasDeadLetterRoute: () => this.#queues.hasDeadLetterRoute,
      isAwaited: (delivery) => this.#worker.isAwaited?.(delivery) ?? false,
      mayCopy: (delivery) => this.#worker.mayCopy?.(delivery) ?? true,
      refuse: (delivery) => this.#worker.refuseCrashed?.(delivery) ?? false,
      adjustConsumers: () => this.#adjust(),
      acksArrived: async () => this.#setup?.countsOf(this.queue).catch(() => {}),
      admit: (delivery) => this.#admit(delivery),
    });
  }

  #changed(): void {
    this.#changes.changed();
    this.#watch.update();
  }

  #closedError(verb: string): Error {
    return libraryError('closed', `The listener ${this.name} is closed, and cannot ${verb}.`);
  }
}
