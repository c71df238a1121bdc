import type * as amqp from 'amqplib/callback_api';
import { afterTurn, clearRealInterval, setRealInterval } from '../support/real-timers.js';
import { settlesBy } from '../support/waiting.js';
import { AwaitedAnswers } from './awaited-answers.js';
import { answerSeconds, Channel, type BrokerInfo } from './channel.js';
import { coalesceWrites } from './coalesce-writes.js';
import { takeOverFakedHeartbeats } from './fake-timers.js';
import { keepHeaderBytes } from './headers.js';
import { Refusal, refusalOf } from './refusal.js';
import { StallWatch } from './stall-watch.js';

export interface SessionEvents {
  /** Undefined when the broker takes publishers again. */
  blocked(reason: string | undefined): void;
  /** The broker closed one of its channels. */
  refused(refusal: Refusal): void;
}

export interface SessionEnd {
  readonly cause: string;
  readonly refusal: Refusal | undefined;
  /** How many channels the broker had agreed to. */
  readonly channels: number;
  /** How long the event loop was blocked shortly before, if for a heartbeat or more. */
  readonly stalledMs: number | undefined;
}

/** One AMQP connection, from its handshake to its end. Nothing on it waits for ever. */
export class Session {
  readonly ended: Promise<SessionEnd>;
  readonly broker: BrokerInfo;
  /** What the two sides agreed on. */
  readonly channelMax: number;
  readonly #model: amqp.Connection;
  readonly #socket: AbortController;
  readonly #events: SessionEvents;
  /** With whether each has opened. */
  readonly #channels = new Map<Channel, boolean>();
  readonly #awaited = new AwaitedAnswers();
  readonly #watchdog = setRealInterval(() => this.#tick(), 1000).unref();
  readonly #stalls: StallWatch | undefined;
  readonly #sendHeartbeat: (() => void) | undefined;
  #blockedBy: string | undefined;
  #end: SessionEnd | undefined;
  #resolveEnded: (end: SessionEnd) => void = () => {};

  constructor(model: amqp.Connection, socket: AbortController, events: SessionEvents) {
    this.#model = model;
    this.#socket = socket;
    this.#events = events;
    this.ended = new Promise((resolve) => (this.#resolveEnded = resolve));
    const agreed = model.connection as {
      channelMax?: number;
      frameMax?: number;
      heartbeat?: number;
    };
    this.#stalls = agreed.heartbeat ? new StallWatch(agreed.heartbeat * 1000) : undefined;
    this.channelMax = agreed.channelMax ?? 2047;
    this.broker = brokerOf(model.connection.serverProperties, agreed.frameMax ?? 8192);
    coalesceWrites(model);
    keepHeaderBytes(model);
    this.#sendHeartbeat = takeOverFakedHeartbeats(model);
    // After some errors amqplib would wait for the broker to agree to a close.
    model.on('error', (error) => this.drop(error));
    model.on('close', (error) => this.drop(error ?? new Error('closed')));
    model.on('blocked', (reason) => events.blocked((this.#blockedBy = reason)));
    model.on('unblocked', () => events.blocked((this.#blockedBy = undefined)));
  }

  get open(): boolean {
    return this.#end === undefined;
  }

  get blockedBy(): string | undefined {
    return this.open ? this.#blockedBy : undefined;
  }

  /** Counts those that are still opening or closing, as the broker does. */
  get channelCount(): number {
    return this.#channels.size;
  }

  async openChannel(confirming: boolean): Promise<Channel> {
    if (this.channelCount >= this.channelMax) {
      const text = `all ${this.channelMax} channels of the connection are in use (channel_max)`;
      throw new Refusal('channel-limit', text);
    }
    const channel: Channel = new Channel(this.#model, this.broker, confirming, {
      refused: (refusal) => this.#events.refused(refusal),
      closed: () => this.#channels.delete(channel),
    });
    this.#channels.set(channel, false);
    await channel.opened.catch((error: unknown) => {
      throw this.#end?.refusal?.kind === 'channel-limit' ? this.#end.refusal : error;
    });
    if (this.#channels.has(channel)) this.#channels.set(channel, true);
    return channel;
  }

  /** A broker that refuses the secret closes the connection. */
  updateSecret(secret: string): void {
    const awaited = this.#awaited.add();
    this.#model.updateSecret(Buffer.from(secret), 'refreshSecret', () => awaited.count--);
  }

  /** Close channels first: this overtakes what they have not yet written. */
  async close(deadline: number): Promise<void> {
    if (!this.open) return;
    this.#model.close();
    await settlesBy(deadline, this.ended);
    this.drop(new Error('closed'));
  }

  drop(error: Error): void {
    if (!this.open) return;
    const channels = [...this.#channels.values()].filter(Boolean).length;
    const stalledMs = this.#stalls?.stop();
    this.#end = { cause: error.message, refusal: refusalOf(error), channels, stalledMs };
    clearRealInterval(this.#watchdog);
    this.#resolveEnded(this.#end);
    // Later, so that the answer to the broker's own close is written first.
    afterTurn(() => this.#socket.abort());
  }

  #tick(): void {
    this.#sendHeartbeat?.();
    if (this.#blockedBy !== undefined) return;
    let seconds = this.#awaited.tick();
    for (const channel of this.#channels.keys()) seconds = Math.max(seconds, channel.tick());
    // A channel that does not even close can be freed in no other way.
    if (seconds > 2 * answerSeconds) {
      this.drop(new Error(`the broker gave no answer in ${2 * answerSeconds} s`));
    }
  }
}

function brokerOf(properties: amqp.ServerProperties, frameBytes: number): BrokerInfo {
  const [itsMajor = 0, itsMinor = 0] = String(properties.version).split('.').map(Number);
  const { capabilities } = properties as { capabilities?: Record<string, unknown> };
  return {
    frameBytes,
    bindsExchanges: capabilities?.['exchange_exchange_bindings'] === true,
    isAtLeast: (major, minor) => itsMajor > major || (itsMajor === major && itsMinor >= minor),
  };
}
