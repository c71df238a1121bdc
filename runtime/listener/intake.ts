import type { Channel, Publication, QueueCounts } from '../connection/channel.js';
import type { Setup } from '../connection/setup.js';
import { ConsumerChannel, type ConsumedQueue } from './consumer-channel.js';
import { CrashGuard } from './crash-guard.js';
import type { QueueRole } from './delivery.js';
import type { ListenerQueues } from './queues.js';
import { Republisher } from './republisher.js';
import { Retries } from './retries.js';
import type { ListenerSettings } from './settings.js';
import type { ListenerStats } from './types.js';
import type { Worker } from './worker.js';

export interface IntakeOwner {
  /** Whether the listener wants messages of that queue, as far as pausing and closing go. */
  readonly wants: (role: QueueRole) => boolean;
  /** Its channel, while that is set up and open. */
  readonly channel: () => Channel | undefined;
  /** `problem` or `held` may have changed. */
  readonly changed: () => void;
}

const maxWaitingSuspects = 256;

/**
 * The way from the broker to a worker. It decides how many messages of each queue to hold, and leads
 * each past the crash guard and, if it is a retry, through its wait.
 */
export class Intake {
  readonly worker: Worker;
  protected readonly republisher: Republisher;
  readonly #settings: ListenerSettings;
  readonly #queues: ListenerQueues;
  readonly #owner: IntakeOwner;
  readonly #retries: Retries;
  readonly #crashGuard: CrashGuard;
  /** The current one, and earlier ones while they have handlers running. */
  #channels: ConsumerChannel[] = [];
  #setup: Setup | undefined;
  /** The main queue had no other consumer when it last looked. */
  #isAlone = false;
  #prefetchLimit = Infinity;
  /** Replies that were ready when their channel had gone. */
  readonly #lateReplies: [reply: Publication, onConfirm: () => void][] = [];

  constructor(settings: ListenerSettings, queues: ListenerQueues, owner: IntakeOwner) {
    const { logger, handlers, retry = {}, replies, publishing, publisher } = settings;
    const { counts } = handlers;
    const { name: queue, stem = queue, type = 'classic', temporary = false } = queues.spec;
    this.#settings = settings;
    this.#queues = queues;
    this.#owner = owner;
    const republisher = (this.republisher = new Republisher({
      queue,
      stem,
      type,
      connection: publishing,
      publisher,
      logger,
      onParked: () => counts.parked++,
      onChange: owner.changed,
    }));
    const shared = {
      temporary,
      logger,
      republisher,
      hasSideQueues: () => queues.hasSideQueues,
    };
    const retries = (this.#retries = new Retries({
      ...shared,
      options: retry,
      handlers,
      yieldsToCalls: replies ?? false,
      adjustConsumers: () => this.adjust(),
      run: (delivery) => this.worker.receive(delivery),
      onRetried: () => counts.retried++,
    }));
    this.worker = settings.createWorker({
      retries,
      republisher,
      held: () => this.held,
      queueCounts: () => this.#queueCounts(),
      limitPrefetch: (limit) => {
        this.#prefetchLimit = limit ?? Infinity;
        return this.adjust();
      },
    });
    this.#crashGuard = new CrashGuard({
      ...shared,
      queue,
      worker: this.worker,
      hasDeadLetterRoute: () => queues.hasDeadLetterRoute,
      consumerCount: () => this.consumerCount(),
      admit: (delivery) =>
        delivery.role === 'main' ? this.worker.receive(delivery) : retries.schedule(delivery),
    });
    handlers.observe({
      changed: () => void this.adjust().then(() => retries.slotFreed()),
      slotFreed: () => retries.slotFreed(),
    });
  }

  /** How many messages it has taken and not yet acknowledged. */
  get held(): number {
    return this.#channels.reduce((sum, { held }) => sum + held, 0);
  }

  get hasConsumed(): boolean {
    return this.#channels.length > 0;
  }

  /** What keeps it from taking more although it has a channel. */
  get problem(): string | undefined {
    return this.republisher.problem ?? this.#settings.handlers.problem;
  }

  /** What is amiss although it is ready. */
  get warning(): string | undefined {
    return undefined;
  }

  get role(): ListenerStats['role'] {
    return undefined;
  }

  /** Of the main queue, if the broker says. It is asked behind the acknowledgements so far. */
  async consumerCount(): Promise<number | undefined> {
    return (await this.#queueCounts())?.consumerCount;
  }

  /** Takes messages on a new channel. `previous` is the one that it replaces. */
  async open(setup: Setup, queues: ConsumedQueue[], previous: Channel | undefined): Promise<void> {
    const { channel } = setup;
    this.#setup = setup;
    // Those that wait would keep an earlier channel open.
    this.#putBackWaiting();
    await this.worker.prepare?.(setup, previous);
    const { name, temporary = false } = this.#queues.spec;
    const found = temporary ? undefined : await setup.findQueue(name);
    const isAlone = temporary || (typeof found === 'object' && found.consumerCount === 0);
    if (this.hasConsumed) this.#crashGuard.recovered(this.#isAlone && isAlone);
    this.#isAlone = isAlone;
    this.sendLateReplies(channel);
    const consuming = this.#consumeOn(channel, queues);
    this.#channels = [...this.#channels.filter(({ held }) => held > 0), consuming];
    await consuming.adjust();
    setup.repeat(async () => {
      this.#settings.handlers.review();
      this.#crashGuard.review();
      const counts = await consuming.forgetHandledAfter(() => setup.countsOf(name));
      this.#isAlone = counts?.consumerCount === Number(this.#prefetchOf('main') > 0);
    });
    if (!this.#queues.mayBeQuorum) return;
    const verify = (): Promise<void> => consuming.verify((queue) => setup.countsOf(queue));
    // Once now, for the counts that later ones are compared with.
    await verify();
    setup.repeat(verify);
  }

  sendLateReplies(channel = this.#owner.channel()): void {
    if (channel === undefined) return;
    for (const [reply, onConfirm] of this.#lateReplies.splice(0)) {
      channel.publish(reply, (confirmed) => confirmed && onConfirm());
    }
  }

  /** Makes the consumers match what is wanted now. */
  async adjust(): Promise<void> {
    this.#owner.changed();
    // A failure closes the channel, and the next one is set up as wanted.
    await this.#channels
      .at(-1)
      ?.adjust()
      .catch(() => {});
    if (this.#prefetchOf('retry') === 0) this.#putBackWaiting();
  }

  /** The current channel has ended. True if it held messages. */
  retire(): boolean {
    const consuming = this.#channels.at(-1) as ConsumerChannel;
    consuming.retire();
    return consuming.held > 0;
  }

  /** Leaves whatever is unfinished to the broker. */
  async close(): Promise<void> {
    const closing = this.#channels.map(({ channel }) => channel.close());
    this.#settings.handlers.close();
    this.#putBackWaiting();
    await Promise.all(closing);
  }

  async #queueCounts(): Promise<QueueCounts | undefined> {
    return this.#setup?.countsOf(this.#queues.spec.name).catch(() => undefined);
  }

  #putBackWaiting(): void {
    this.#retries.putBackAll();
    this.#crashGuard.putBackAll();
  }

  #consumeOn(channel: Channel, queues: ConsumedQueue[]): ConsumerChannel {
    const undelivered = (reply: Publication): void => this.worker.undelivered?.(reply);
    channel.onReturn(({ fields: { exchange, routingKey }, content: body, properties }) =>
      undelivered({ exchange, routingKey, body, properties }),
    );
    void channel.closed.then(() => this.republisher.channelClosed());
    return new ConsumerChannel(channel, queues, {
      prefetchOf: (role) => this.#prefetchOf(role),
      receive: (delivery, wasHeld) => this.#crashGuard.receive(delivery, wasHeld),
      lost: (delivery) => this.#crashGuard.lost(delivery),
      isTemporary: this.#queues.spec.temporary ?? false,
      ownUser: () => this.#settings.publishing.userId,
      undelivered,
      publishLater: (...late) => {
        this.#lateReplies.push(late);
        this.sendLateReplies();
      },
      emptied: this.#owner.changed,
    });
  }

  #prefetchOf(role: QueueRole): number {
    const { autoPause, problem, concurrency } = this.#settings.handlers;
    if (!this.#owner.wants(role) || autoPause === 'on' || problem !== undefined) return 0;
    if (autoPause === 'probing') return 1;
    if (role === 'suspect') return maxWaitingSuspects;
    if (role === 'retry') return this.#retries.prefetch;
    return Math.min(this.#settings.prefetch ?? concurrency, this.#prefetchLimit);
  }
}
