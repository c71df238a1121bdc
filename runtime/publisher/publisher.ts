import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Channel, Publication } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import { isLasting, sizeLimitIn, type Refusal } from '../connection/refusal.js';
import { declareExchange, type ExchangeSpec } from '../connection/topology.js';
import type { Logger } from '../support/logger.js';
import { Roster, type Place } from '../support/roster.js';
import { Returns } from './returns.js';

/** What became of one publish. `unknown` is a lost channel, or a confirm that never came. */
export type PublishOutcome = 'confirmed' | 'returned' | 'rejected' | 'unknown';

export interface Outgoing {
  /** The publisher's own. */
  place?: Place<Outgoing> | undefined;
  /**
   * Called at the moment of writing, so that it can hold the time then remaining. Undefined sends
   * nothing.
   */
  publication(): Publication | undefined;
  published(outcome: PublishOutcome): void;
  /** The broker will not take it however often it is tried. `written` tells if it was sent. */
  refused(refusal: Refusal, written: boolean): void;
}

export interface PublisherSettings {
  readonly label: string;
  readonly connection: Connection;
  readonly logger: Logger;
  readonly exchanges: readonly ExchangeSpec[];
  /** While false, messages wait. Call `flush` when it turns true. */
  readonly mayPublish: () => boolean;
}

/** The code of a refusal by amqplib, which could not encode the message's properties. */
export const unencodable = 0;

/** amqplib buffers without limit and cannot take a message back, so the rest waits here. */
const maxUnconfirmedBytes = 4 * 1024 * 1024;
/** A quorum queue that loses its leader may never answer a publish. */
const confirmTimeoutSeconds = 10;

/** Publishes in order with confirms, and holds messages while the broker is away or blocking. */
export class Publisher {
  readonly #settings: PublisherSettings;
  readonly #keeper: ChannelKeeper;
  readonly #waiting = new Roster<Outgoing>();
  /** They go before those that are waiting. */
  readonly #again = new Roster<Outgoing>();
  readonly #unconfirmed = new Roster<{ readonly number: number; readonly second: number }>();
  readonly #returns = new Returns();
  #written = 0;
  readonly #watchdog: NodeJS.Timeout;
  readonly #stopObserving: () => void;
  #unconfirmedBytes = 0;
  /** Counted in ticks, so that a blocked broker or a busy event loop is not taken for a loss. */
  #second = 0;

  constructor(settings: PublisherSettings) {
    const { connection, logger, label, exchanges } = (this.#settings = settings);
    this.#keeper = new ChannelKeeper(connection, logger, {
      label,
      confirming: true,
      setUp: async (channel) => {
        for (const exchange of exchanges) await declareExchange(connection, exchange);
        channel.onReturn(({ fields: { routingKey }, properties }) =>
          this.#returns.note({ ...properties, routingKey }, this.#written),
        );
      },
      ready: () => this.flush(),
      refused: (refusal) => this.refuseWaiting(refusal),
    });
    this.#stopObserving = connection.observe(() => this.flush());
    this.#watchdog = setInterval(() => this.#checkConfirms(), 1000).unref();
  }

  send(outgoing: Outgoing): void {
    const channel =
      this.#waiting.size + this.#again.size === 0 ? this.#writableChannel() : undefined;
    if (channel === undefined) outgoing.place = this.#waiting.add(outgoing);
    else this.#write(channel, outgoing);
  }

  /** Keeps a message whose channel was lost ahead of later ones. It cannot be withdrawn. */
  sendAgain(outgoing: Outgoing): void {
    this.#again.add(outgoing);
  }

  /** Takes back a message that is still waiting. */
  withdraw(outgoing: Outgoing): void {
    this.#waiting.remove(outgoing.place);
  }

  flush(): void {
    while (this.#waiting.size + this.#again.size > 0) {
      const channel = this.#writableChannel();
      if (channel === undefined) return;
      this.#write(channel, (this.#again.takeOldest() ?? this.#waiting.takeOldest()) as Outgoing);
    }
  }

  /** Fails what is waiting, if the broker has refused something that trying again cannot mend. */
  refuseWaiting(refusal: Refusal): void {
    if (!isLasting(refusal)) return;
    for (const outgoing of this.#waiting) {
      if (this.#waiting.remove(outgoing.place)) outgoing.refused(refusal, false);
    }
  }

  /** Resolves once the broker has everything that was written. */
  stop(): Promise<void> {
    clearInterval(this.#watchdog);
    this.#stopObserving();
    return this.#keeper.stop();
  }

  #writableChannel(): Channel | undefined {
    const { connection, mayPublish } = this.#settings;
    const writable = this.#unconfirmedBytes < maxUnconfirmedBytes && !connection.blocked;
    return writable && mayPublish() ? this.#keeper.current : undefined;
  }

  #write(channel: Channel, outgoing: Outgoing): void {
    const publication = outgoing.publication();
    if (publication === undefined) return;
    const bytes = publication.body.length;
    const number = ++this.#written;
    const entry = this.#unconfirmed.add({ number, second: this.#second });
    this.#unconfirmedBytes += bytes;
    const forget = (): void => {
      this.#unconfirmed.remove(entry);
      this.#unconfirmedBytes -= bytes;
    };
    const onConfirm = (confirmed: boolean): void => {
      forget();
      const { refusal } = channel;
      if (this.#returns.any && this.#cameBack(publication, number)) outgoing.published('returned');
      else if (confirmed) outgoing.published('confirmed');
      else if (channel.open) outgoing.published('rejected');
      else if (refusal !== undefined && appliesTo(refusal, bytes)) outgoing.refused(refusal, true);
      else outgoing.published('unknown');
      this.flush();
    };
    try {
      channel.publish(publication, onConfirm);
    } catch (error) {
      forget();
      outgoing.refused({ code: unencodable, text: (error as Error).message }, false);
    }
  }

  #cameBack({ routingKey, properties }: Publication, number: number): boolean {
    const cameBack = this.#returns.includes({ ...properties, routingKey }, number);
    this.#returns.forgetBefore(this.#unconfirmed.oldest?.number ?? Infinity);
    return cameBack;
  }

  #checkConfirms(): void {
    if (this.#settings.connection.blocked) return;
    this.#second++;
    const { oldest } = this.#unconfirmed;
    if (oldest !== undefined && this.#second - oldest.second > confirmTimeoutSeconds) {
      void this.#keeper.current?.close();
    }
  }
}

/** One oversized message closes the channel for all, but only its like should fail for it. */
function appliesTo(refusal: Refusal, bytes: number): boolean {
  const sizeLimit = sizeLimitIn(refusal);
  return sizeLimit === undefined ? isLasting(refusal) : bytes > sizeLimit;
}
