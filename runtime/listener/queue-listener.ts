import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Channel, Message, Publication } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import { accessRefused, preconditionFailed, type Refusal } from '../connection/refusal.js';
import { declareQueue, type QueueSpec } from '../connection/topology.js';
import { describeThrown, type Logger } from '../support/logger.js';
import { aDuration, checkOptions } from '../support/options.js';
import { libraryError, type RpcError } from '../support/rpc-error.js';
import { Conditions, settlesBy } from '../support/waiting.js';
import { closeDeadlines, type CloseDeadlines } from './close-deadlines.js';
import { Lease } from './lease.js';
import { Slots } from './slots.js';
import type { CloseOptions, Listener, ListenerState, ListenerStats } from './types.js';

/** A message, which is acknowledged once its handling has settled. */
export interface Delivery {
  readonly message: Message;
  /** A `performance.now()` time. */
  readonly receivedAt: number;
  /** Publishes ahead of the acknowledgement on its channel, so that neither is lost alone. */
  readonly reply: (publication: Publication) => void;
  /** Acknowledges before the handling has settled. */
  readonly ack: () => void;
  readonly spread: Slots['spread'];
  /** Counts one call or message in the listener's statistics. */
  readonly count: (succeeded: boolean) => void;
}

/** What one kind of listener does with its queue. */
export interface Worker {
  /** Runs on each new channel, before any message is taken. */
  prepare(channel: Channel, connection: Connection): Promise<void>;
  handle(delivery: Delivery): Promise<void>;
  /** Closing has run out of time, and the broker will give the unfinished work to another. */
  abandon(): void;
}

export interface ListenerSettings {
  readonly name: string;
  readonly queue: QueueSpec;
  readonly concurrency: number;
  readonly worker: Worker;
  readonly connection: Connection;
  readonly logger: Logger;
  readonly closeTimeoutMs: number;
  readonly onClosed: () => void;
}

/** Gives any worker recovery, bounded concurrency, pause, drain and statistics. */
export class QueueListener implements Listener {
  readonly name: string;
  readonly queue: string;
  readonly #settings: ListenerSettings;
  readonly #changes = new Conditions();
  readonly #slots: Slots;
  readonly #keeper: ChannelKeeper;
  readonly #leases = new Set<Lease>();
  #lease: Lease | undefined;
  #refusal: Refusal | undefined;
  #paused = false;
  #closing: Promise<void> | undefined;
  #closed = false;
  #succeeded = 0;
  #failed = 0;

  constructor(settings: ListenerSettings) {
    this.name = settings.name;
    this.queue = settings.queue.name;
    this.#settings = settings;
    this.#slots = new Slots(settings.concurrency, () => this.#changes.changed());
    this.#keeper = new ChannelKeeper(settings.connection, settings.logger, {
      label: `Listener ${settings.name}`,
      setUp: (channel) => this.#setUp(channel),
      ready: () => this.#changes.changed(),
      ended: () => this.#lease?.retire(),
      refused: (refusal) => {
        this.#refusal = refusal;
        this.#changes.changed();
      },
    });
  }

  get state(): ListenerState {
    if (this.#closing !== undefined) return this.#closed ? 'closed' : 'closing';
    if (this.#paused) return 'paused';
    return this.#keeper.current === undefined ? 'recovering' : 'running';
  }

  /** Waits for the first consumer. If there can be none, closes the listener and says why. */
  async started(timeoutMs: number): Promise<void> {
    const isLasting = (): boolean =>
      this.#refusal?.code === accessRefused || this.#refusal?.code === preconditionFailed;
    const isUp = (): boolean => this.#keeper.current !== undefined;
    await this.#changes.until(() => isUp() || isLasting() || !!this.#closing, timeoutMs);
    if (isUp() && this.#closing === undefined) return;
    const failure = this.#startFailure(timeoutMs);
    await this.close({ timeoutMs: 0 });
    throw failure;
  }

  async pause(): Promise<void> {
    this.#paused = true;
    await this.#updateConsumer();
  }

  async resume(): Promise<void> {
    if (this.#closing !== undefined) {
      throw libraryError('closed', `The listener ${this.name} is closed, and cannot resume.`);
    }
    this.#paused = false;
    await this.#updateConsumer();
  }

  stats(): ListenerStats {
    return { running: this.#slots.busy, succeeded: this.#succeeded, failed: this.#failed };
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
    this.#changes.changed();
    await closing;
  }

  async #drain({ drain, end }: CloseDeadlines, earlier: Promise<void> | undefined): Promise<void> {
    const { logger, worker, onClosed } = this.#settings;
    const idle = (): Promise<boolean> => this.#changes.until(() => this.#slots.busy === 0);
    const drained = this.#updateConsumer().then(idle);
    await settlesBy(drain, earlier ?? drained);
    if (this.#closed) return;
    const channels = [...this.#leases].map(({ channel }) => channel.close());
    const flushed = Promise.all([this.#keeper.stop(), ...channels]);
    if (this.#slots.busy > 0) {
      logger.warn(
        { listener: this.name },
        `Listener ${this.name} ran out of time to close, with ${this.#slots.busy} still running. ` +
          'The broker will deliver their messages again.',
      );
      worker.abandon();
    }
    await settlesBy(end, flushed);
    if (!this.#closed) onClosed();
    this.#closed = true;
  }

  async #setUp(channel: Channel): Promise<void> {
    const { connection, queue, concurrency, worker } = this.#settings;
    await declareQueue(connection, queue);
    await worker.prepare(channel, connection);
    // Prefetching more than can run would hold work back from idle nodes.
    const lease: Lease = new Lease(channel, queue.name, concurrency, (message) =>
      this.#receive(lease, message),
    );
    for (const old of this.#leases) if (!old.channel.open) this.#leases.delete(old);
    this.#leases.add((this.#lease = lease));
    await lease.consumeIf(this.#wantsMessages);
  }

  readonly #wantsMessages = (): boolean => !this.#paused && this.#closing === undefined;

  async #updateConsumer(): Promise<void> {
    // A failure closes the channel, and the next one is set up as wanted.
    await this.#lease?.consumeIf(this.#wantsMessages).catch(() => {});
  }

  readonly #spread: Slots['spread'] = (parts, work) => this.#slots.spread(parts, work);

  readonly #count = (succeeded: boolean): void => {
    if (succeeded) this.#succeeded++;
    else this.#failed++;
  };

  #receive(lease: Lease, message: Message): void {
    let acknowledged = false;
    const delivery: Delivery = {
      message,
      receivedAt: performance.now(),
      // If the channel has gone the message will run again, but its caller need not wait for that.
      reply: (publication) =>
        (lease.channel.open ? lease.channel : this.#keeper.current)?.publish(publication),
      ack: () => {
        if (!acknowledged) lease.channel.ack(message);
        acknowledged = true;
      },
      spread: this.#spread,
      count: this.#count,
    };
    this.#slots.run(async () => {
      // While it waited for a slot, the broker may have taken it back.
      if (!lease.channel.open) return;
      try {
        await this.#settings.worker.handle(delivery);
      } catch (error) {
        const text = `Listener ${this.name} dropped a message: ${describeThrown(error)}`;
        this.#settings.logger.error({ err: error, listener: this.name }, text);
      }
      delivery.ack();
      lease.release();
    });
  }

  #startFailure(timeoutMs: number): RpcError {
    const cannot = `Cannot consume the queue ${JSON.stringify(this.queue)}`;
    const refusal = this.#refusal;
    if (this.#closing !== undefined) return libraryError('closed', `${cannot}: it was closed.`);
    if (refusal?.code === accessRefused) {
      const advice = 'Give the broker user that permission.';
      return libraryError('permission_denied', `${cannot}: ${refusal.text}. ${advice}`);
    }
    if (refusal?.code === preconditionFailed) {
      const advice =
        'It exists with other settings, and was left as it is. Empty and delete it, or choose another queue name.';
      return libraryError('unavailable', `${cannot}: ${refusal.text}. ${advice}`);
    }
    const cause = this.#settings.connection.trouble ?? refusal?.text ?? 'the broker did not answer';
    return libraryError('unavailable', `${cannot} within ${timeoutMs} ms: ${cause}.`);
  }
}
