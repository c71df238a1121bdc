import type { ChannelModel } from 'amqplib';
import type { Logger } from '../support/logger.js';
import { libraryError, type RpcError } from '../support/rpc-error.js';
import { backoffMs, Conditions, settlesBy } from '../support/waiting.js';
import type { Address } from './address.js';
import { Channel } from './channel.js';
import { dial, type DialSettings } from './dial.js';
import { sizeLimitIn } from './refusal.js';

export interface ConnectionSettings extends DialSettings {
  readonly addresses: readonly Address[];
  readonly logger: Logger;
  /** Told when the broker turns out to take smaller messages than this side would send. */
  readonly onSizeLimit: (maxBytes: number) => void;
}

/** A connection that lasted this long was healthy, so its loss restarts the back-off. */
const stableAfterMs = 1000;

/** A connection to one of several brokers, which it replaces whenever it is lost. */
export class Connection {
  /** Signalled whenever `connected`, `blocked` or `closed` changes. */
  readonly changes = new Conditions();
  readonly #settings: ConnectionSettings;
  readonly #observers = new Set<() => void>();
  #model: ChannelModel | undefined;
  #socket: AbortController | undefined;
  #addressIndex = 0;
  #failures = 0;
  #blockedBy: string | undefined;
  #lastFailure = 'it is still connecting';
  #closed = false;

  constructor(settings: ConnectionSettings) {
    this.#settings = settings;
  }

  get connected(): boolean {
    return this.#model !== undefined;
  }

  get blocked(): boolean {
    return this.#blockedBy !== undefined;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** The user that the broker knows this connection as, if the URL names one. */
  get userId(): string | undefined {
    return this.#address.username || undefined;
  }

  /** Why nothing gets through just now, for messages. */
  get trouble(): string | undefined {
    if (this.#blockedBy !== undefined) return `the broker blocks publishers (${this.#blockedBy})`;
    return this.connected
      ? undefined
      : `there is no connection to the broker (${this.#lastFailure})`;
  }

  get #address(): Address {
    const { addresses } = this.#settings;
    return addresses[this.#addressIndex % addresses.length] as Address;
  }

  /** Returns the function that stops observing. */
  observe(observer: () => void): () => void {
    this.#observers.add(observer);
    return () => this.#observers.delete(observer);
  }

  /** Tries each address once, and throws if none answers. */
  async open(): Promise<void> {
    const failures: RpcError[] = [];
    while (failures.length < this.#settings.addresses.length && !this.#closed) {
      try {
        return await this.#dial();
      } catch (error) {
        failures.push(error as RpcError);
        this.#addressIndex++;
      }
    }
    const refused = failures.some(({ code }) => code === 'permission_denied');
    const message = failures.map((failure) => failure.message).join('\n');
    throw libraryError(refused ? 'permission_denied' : 'unavailable', message);
  }

  /** Tries until it is connected or closed. */
  async keepOpening(): Promise<void> {
    const { logger, label } = this.#settings;
    while (!this.#closed) {
      if (this.#failures > 0) {
        await this.changes.until(() => this.#closed, backoffMs(this.#failures - 1));
      }
      try {
        return await this.open();
      } catch (error) {
        const { message } = error as RpcError;
        if (this.#closed) return;
        logger[message === this.#lastFailure ? 'debug' : 'warn']({}, `${label}: ${message}`);
        this.#lastFailure = message;
        this.#failures++;
      }
    }
  }

  async openChannel(confirming = false): Promise<Channel> {
    const model = this.#model;
    if (model === undefined) throw new Error(this.trouble);
    const channel = await (confirming ? model.createConfirmChannel() : model.createChannel());
    return new Channel(channel, (refusal) => {
      const limit = sizeLimitIn(refusal);
      if (limit !== undefined) this.#settings.onSizeLimit(limit);
    });
  }

  /** Close channels first: this overtakes what they have not yet written. */
  async close(deadline: number): Promise<void> {
    this.#closed = true;
    this.#changed();
    if (this.#model !== undefined) await settlesBy(deadline, this.#model.close());
    this.#socket?.abort();
  }

  async #dial(): Promise<void> {
    const socket = (this.#socket = new AbortController());
    const model = await dial(this.#address, this.#settings, socket);
    const { logger, label } = this.#settings;
    const openedAt = performance.now();
    // The close event follows, with the same error.
    model.on('error', () => {});
    model.on('blocked', (reason) => {
      logger.warn({}, `${label}: the broker blocks publishers (${reason}).`);
      this.#blockedBy = reason;
      this.#changed();
    });
    model.on('unblocked', () => {
      logger.info({}, `${label}: the broker takes publishers again.`);
      this.#blockedBy = undefined;
      this.#changed();
    });
    model.on('close', (error) => {
      // Later, so that the answer to the broker's own close is written first.
      setImmediate(() => socket.abort());
      this.#failures = performance.now() - openedAt > stableAfterMs ? 1 : this.#failures + 1;
      void this.#recover(error?.message ?? 'closed');
    });
    this.#model = model;
    this.#changed();
  }

  async #recover(cause: string): Promise<void> {
    const { logger, label } = this.#settings;
    this.#model = undefined;
    this.#blockedBy = undefined;
    this.#lastFailure = cause;
    this.#changed();
    if (this.#closed) return;
    logger.warn({}, `${label}: lost ${this.#address.display} (${cause}). Reconnecting.`);
    this.#addressIndex++;
    await this.keepOpening();
    if (this.connected) logger.info({}, `${label}: connected to ${this.#address.display} again.`);
  }

  #changed(): void {
    this.changes.changed();
    for (const observer of this.#observers) observer();
  }
}
