import { describeThrown, type Logger } from '../support/logger.js';
import { clearRealInterval, setRealInterval } from '../support/real-timers.js';
import { backoffMs } from '../support/waiting.js';
import type { Channel } from './channel.js';
import { Refusal } from './refusal.js';
import type { Declarer, Setup } from './setup.js';

export interface ChannelOwner {
  /** Names the owner in the log. */
  readonly label: string;
  readonly confirming?: boolean;
  /** It waits for messages, and so would never notice that a binding of its has been deleted. */
  readonly restores?: boolean;
  /** Declares what a new channel needs. If it throws, it is tried again on another. */
  setUp(setup: Setup): Promise<void>;
  ready(channel: Channel): void;
  /** The channel that was ready has ended. If it was only retired, the owner closes it. */
  ended?(channel: Channel): void;
  /** The broker refused the channel, or a step of `setUp`. */
  refused(refusal: Refusal): void;
  /** True while the owner reports failures itself, so that the log need not. */
  readonly reports?: () => boolean;
}

const stableAfterMs = 5000;
/** Up to half as long again, so that a fleet does not restore in step. */
const restoreEveryMs = 2000;

/** Keeps one working channel for its owner, through lost connections, channels and consumers. */
export class ChannelKeeper {
  readonly #declarer: Declarer;
  readonly #logger: Logger;
  readonly #owner: ChannelOwner;
  readonly #keeping: Promise<void>;
  #channel: Channel | undefined;
  #ready = false;
  #stopped = false;
  #problem: string | undefined;
  #logged: string | undefined;

  constructor(declarer: Declarer, logger: Logger, owner: ChannelOwner) {
    this.#declarer = declarer;
    this.#logger = logger;
    this.#owner = owner;
    // Later, so that an owner may create its keeper while it is itself being constructed.
    this.#keeping = Promise.resolve().then(() => this.#keep());
  }

  /** The channel, while it is set up and open. */
  get current(): Channel | undefined {
    return this.#ready && this.#channel?.open ? this.#channel : undefined;
  }

  /** Why there is no channel, as a sentence, unless that is for want of a connection. */
  get problem(): string | undefined {
    return this.#problem;
  }

  /** Resolves once the broker has everything that was sent on the channel. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#declarer.connection.changes.changed();
    await Promise.all([this.#channel?.close(), this.#keeping]);
  }

  get #finished(): boolean {
    return this.#stopped || this.#declarer.connection.closed;
  }

  async #keep(): Promise<void> {
    const { connection } = this.#declarer;
    for (let failures = 0; ;) {
      await connection.changes.until(() => this.#finished || connection.connected);
      if (this.#finished) return;
      const startedAt = performance.now();
      const problem = await this.#useOneChannel();
      if (this.#finished) return;
      if (!connection.connected || performance.now() - startedAt > stableAfterMs) failures = 0;
      // A lost connection reports itself, and has a back-off of its own.
      if (!connection.connected) continue;
      this.#report(problem);
      const isOver = (): boolean => this.#finished || !connection.connected;
      if (failures > 0) await connection.changes.until(isOver, backoffMs(failures));
      failures++;
    }
  }

  /** Returns why the channel did not start, or why it ended. */
  async #useOneChannel(): Promise<string> {
    let setup: Setup;
    try {
      setup = await this.#declarer.open((each) => {
        this.#channel = each.channel;
        if (this.#finished) throw new Error('closed');
        return this.#owner.setUp(each);
      }, this.#owner.confirming);
    } catch (error) {
      if (!(error instanceof Refusal)) return `${describeThrown(error)}.`;
      this.#owner.refused(error);
      return error.message;
    }
    const { channel } = setup;
    this.#ready = true;
    this.#problem = this.#logged = undefined;
    if (channel.open) this.#owner.ready(channel);
    const restoring = this.#owner.restores ? keepRestoring(setup) : undefined;
    await channel.ended;
    clearRealInterval(restoring);
    const problem = channel.open ? 'the broker cancelled its consumer.' : 'its channel closed.';
    this.#ready = false;
    this.#owner.ended?.(channel);
    // One that is closing still counts against the broker's limit on channels.
    if (!channel.open) await channel.closed;
    return channel.refusal?.message ?? problem;
  }

  #report(problem: string): void {
    const { label, reports } = this.#owner;
    // A private queue has another name at each attempt.
    const gist = problem.replace(/\b[0-9a-f]{16}\b/g, '');
    const isNews = gist !== this.#logged && !reports?.();
    this.#logger[isNews ? 'warn' : 'debug']({}, `${label}: ${problem} Setting it up again.`);
    this.#problem = problem;
    this.#logged = gist;
  }
}

/** A failure closes the channel, and the next setup finds out what is wrong. */
function keepRestoring(setup: Setup): NodeJS.Timeout {
  let isRestoring = false;
  const restore = async (): Promise<void> => {
    if (isRestoring) return;
    isRestoring = true;
    await setup.restore().catch(() => setup.channel.close());
    isRestoring = false;
  };
  return setRealInterval(() => void restore(), restoreEveryMs * (1 + Math.random() / 2)).unref();
}
