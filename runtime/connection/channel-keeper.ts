import { describeThrown, type Logger } from '../support/logger.js';
import { backoffMs } from '../support/waiting.js';
import type { Channel } from './channel.js';
import type { Connection } from './connection.js';
import { refusalOf, type Refusal } from './refusal.js';

export interface ChannelOwner {
  /** Names the owner in the log. */
  readonly label: string;
  readonly confirming?: boolean;
  /** Declares what a new channel needs. If it throws, it is tried again on another. */
  setUp(channel: Channel): Promise<void>;
  ready(channel: Channel): void;
  /** The channel that was ready has ended. If it was only retired, the owner closes it. */
  ended?(channel: Channel): void;
  /** The broker refused a step of `setUp`. */
  refused(refusal: Refusal): void;
  /** True while the owner reports failures itself, so that the log need not. */
  readonly reports?: () => boolean;
}

const stableAfterMs = 5000;

/** Keeps one working channel for its owner, through lost connections, channels and consumers. */
export class ChannelKeeper {
  readonly #connection: Connection;
  readonly #logger: Logger;
  readonly #owner: ChannelOwner;
  #channel: Channel | undefined;
  #ready = false;
  #stopped = false;
  #lastProblem: string | undefined;

  constructor(connection: Connection, logger: Logger, owner: ChannelOwner) {
    this.#connection = connection;
    this.#logger = logger;
    this.#owner = owner;
    // Later, so that an owner may create its keeper while it is itself being constructed.
    queueMicrotask(() => void this.#keep());
  }

  /** The channel, while it is set up and open. */
  get current(): Channel | undefined {
    return this.#ready && this.#channel?.open ? this.#channel : undefined;
  }

  /** Resolves once the broker has everything that was sent on the channel. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#connection.changes.changed();
    await this.#channel?.close();
  }

  get #finished(): boolean {
    return this.#stopped || this.#connection.closed;
  }

  async #keep(): Promise<void> {
    const connection = this.#connection;
    for (let failures = 0; ;) {
      await connection.changes.until(() => this.#finished || connection.connected);
      if (this.#finished) return;
      const startedAt = performance.now();
      const problem = await this.#useOneChannel();
      if (this.#finished) return;
      if (!connection.connected || performance.now() - startedAt > stableAfterMs) failures = 0;
      // A lost connection reports itself, and has a back-off of its own.
      if (!connection.connected) continue;
      const level = problem === this.#lastProblem || this.#owner.reports?.() ? 'debug' : 'warn';
      this.#logger[level]({}, `${this.#owner.label}: ${problem}. Setting it up again.`);
      this.#lastProblem = problem;
      if (failures > 0) await connection.changes.until(() => this.#finished, backoffMs(failures));
      failures++;
    }
  }

  /** Returns why the channel did not start, or why it ended. */
  async #useOneChannel(): Promise<string> {
    let channel: Channel | undefined;
    try {
      channel = this.#channel = await this.#connection.openChannel(this.#owner.confirming);
      if (this.#finished) throw new Error('closed');
      await this.#owner.setUp(channel);
    } catch (error) {
      void channel?.close();
      const refusal = refusalOf(error) ?? channel?.refusal;
      if (refusal !== undefined) this.#owner.refused(refusal);
      return refusal?.text ?? describeThrown(error);
    }
    this.#ready = true;
    this.#lastProblem = undefined;
    if (channel.open) this.#owner.ready(channel);
    await channel.ended;
    const problem = channel.open ? 'the broker cancelled its consumer' : 'its channel closed';
    this.#ready = false;
    this.#owner.ended?.(channel);
    return channel.refusal?.text ?? problem;
  }
}
