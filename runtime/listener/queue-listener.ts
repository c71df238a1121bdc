import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Channel, Publication } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import { Declarer, type Setup } from '../connection/setup.js';
import { oncePerMessage } from '../support/logger.js';
import { aDuration, checkOptions } from '../support/options.js';
import { libraryError } from '../support/rpc-error.js';
import { StateWatch } from '../support/state-watch.js';
import { Conditions, settlesBy } from '../support/waiting.js';
import { closeDeadlines, type CloseDeadlines } from './closing.js';
import { deliveryCountOf, type Delivery } from './delivery.js';
import { Lease, type Appetite } from './consumer-channel.js';
import { createWorkplace, type ListenerSettings } from './settings.js';
import { Sources } from './queues.js';
import { endsStart, startFailure } from './start-failure.js';
import type { CloseOptions, Listener, ListenerState, ListenerStats } from './types.js';
import type { Worker, Workplace } from './worker.js';

interface EndedChannel {
  readonly channel: Channel;
  readonly heldMessages: boolean;
  /** What ended it has been found and acted on. */
  isSeenTo: boolean;
}

/** Gives any worker recovery, bounded concurrency, pause, drain and statistics. */
export class QueueListener implements Listener {
  readonly name: string;
  readonly #settings: ListenerSettings;
  readonly #changes = new Conditions();
  readonly #watch: StateWatch<ListenerState>;
  readonly #workplace: Workplace;
  readonly #worker: Worker;
  readonly #warnOnce: (message: string) => void;
  readonly #sources: Sources;
  readonly #keeper: ChannelKeeper;
  /** The current one, and earlier ones while they have handlers running. */
  #leases: Lease[] = [];
  #refusal: Refusal | undefined;
  /** The last channel that was ready, until another is. */
  #ended: EndedChannel | undefined;
  #paused: boolean;
  #closing: Promise<void> | undefined;
  #closed = false;

  constructor(settings: ListenerSettings) {
    const { name, connection, logger, kind } = (this.#settings = settings);
    this.name = name;
    this.#warnOnce = oncePerMessage(logger, { listener: name });
    this.#sources = new Sources(settings);
    this.#watch = new StateWatch(() => this.state, logger);
    this.#workplace = createWorkplace(
      settings,
      () => this.#held,
      () => void this.#updateConsumer(),
    );
    this.#paused = settings.options.paused ?? false;
    this.#worker = settings.createWorker(this.#workplace);
    this.#keeper = new ChannelKeeper(new Declarer(connection), logger, {
      label: `Listener ${name}`,
      confirming: kind === 'service',
      restores: true,
      setUp: (setup) => this.#setUp(setup),
      ready: () => {
        this.#ended = undefined;
        this.#changed();
      },
      ended: (channel) => {
        const lease = this.#leases.at(-1) as Lease;
        this.#ended = { channel, heldMessages: lease.held > 0, isSeenTo: false };
        lease.retire();
        this.#changed();
      },
      reports: () => this.#leases.length === 0,
      refused: (refusal) => {
        if (this.#sources.doWithout(refusal)) return;
        this.#refusal = refusal;
        this.#worker.refused?.(refusal);
        this.#changed();
      },
    });
  }

  get queue(): string {
    return this.#sources.spec.name;
  }

  get state(): ListenerState {
    if (this.#closing !== undefined) return this.#closed ? 'closed' : 'closing';
    if (this.pausedBy !== undefined) return 'paused';
    const works =
      this.#keeper.current !== undefined && this.#workplace.republisher.problem === undefined;
    return works ? 'running' : 'recovering';
  }

  /** What keeps it from working, if anything does. */
  get problem(): string | undefined {
    const { connected, trouble } = this.#settings.connection;
    return connected
      ? (this.#keeper.problem ?? this.#workplace.republisher.problem)
      : `${trouble}.`;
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
    const isOver = (): boolean => !!this.#closing || (!!this.#refusal && endsStart(this.#refusal));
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
    const stopped = Promise.all([this.#keeper.stop(), ...channels]);
    await settlesBy(
      end,
      stopped.then(() => this.#sources.deleteIfTemporary()),
    );
    if (!this.#closed) onClosed();
    this.#closed = true;
    this.#workplace.breaker.reset();
    this.#changed();
  }

  async #setUp(setup: Setup): Promise<void> {
    const { channel } = setup;
    const { retries, republisher } = this.#workplace;
    const ended = this.#ended;
    if (ended?.isSeenTo === false) await this.#seeTo(ended, setup);
    const { sources, hasDeadLetterRoute } = await this.#sources.declare(setup);
    // Those that wait would keep an earlier channel open.
    retries.putBack();
    retries.useSideQueues(sources.length > 1 ? setup : undefined);
    await this.#worker.prepare?.(setup, ended?.channel);

    // A call is sent again by its caller, and a message with side queues is moved to those.
    const mayBeDropped = !hasDeadLetterRoute && sources.length === 1 && !this.#settings.replies;
    const undelivered = (reply: Publication): void => this.#worker.undelivered?.(reply);
    const lease = new Lease(channel, {
      sources,
      receive: (delivery) =>
        mayBeDropped && deliveryCountOf(delivery.delivered) > 0
          ? void this.#renew(delivery)
          : this.#worker.receive(delivery),
      successor: () => this.#keeper.current,
      ownUser: () => this.#settings.publishing.userId,
      undelivered,
      emptied: () => this.#changes.changed(),
    });
    channel.onReturn(({ fields: { exchange, routingKey }, content: body, properties }) =>
      undelivered({ exchange, routingKey, body, properties }),
    );
    void channel.closed.then(() => republisher.channelClosed());
    this.#leases = [...this.#leases.filter(({ held }) => held > 0), lease];
    await lease.consume(this.#appetite);
    if (!this.#sources.mayBeQuorum) return;
    const verify = (): Promise<void> => lease.verify((queue) => setup.countsOf(queue));
    // Once now, for the counts that later ones are compared with.
    await verify();
    setup.repeat(verify);
  }

  async #seeTo(ended: EndedChannel, setup: Setup): Promise<void> {
    const cause = await this.#sources.whatEnded(ended.channel, ended.heldMessages, setup);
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

  /** A quorum queue drops what comes back too often, unless it has a dead-letter route. A copy starts anew. */
  async #renew(delivery: Delivery): Promise<void> {
    const history = { ...delivery.history, crashes: delivery.history.crashes + 1 };
    if (await this.#workplace.republisher.requeue(delivery, history)) return delivery.done();
    delivery.isAtRisk = delivery.channel.open;
    if (delivery.isAtRisk) {
      this.#warnOnce(
        `Listener ${this.name} has messages that came back before and cannot be renewed. If ${this.queue} has a delivery limit and no dead-letter route, it deletes those that keep coming back.`,
      );
    }
    this.#worker.receive(delivery);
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
