import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Channel, Publication } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import type { Declarer, Setup } from '../connection/setup.js';
import type { Logger } from '../support/logger.js';
import { LinkedList, type ListNode } from '../support/linked-list.js';
import { Returns } from './returns.js';

/** What became of one publish. `unknown` is a lost channel, or a confirm that never came. */
export type PublishOutcome = 'confirmed' | 'returned' | 'rejected' | 'unknown';

/** Whoever has a message's latest copy: a publisher, or something on the way to one. */
export interface Carrier {
  /** Its owner no longer wants that copy sent. */
  withdraw(outgoing: Outgoing): unknown;
}

export interface Outgoing {
  carrier?: Carrier | undefined;
  /** The publisher's own. */
  node?: ListNode<Outgoing> | undefined;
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
  readonly declarer: Declarer;
  readonly logger: Logger;
  /** Declares the exchanges that it publishes to. */
  readonly setUp: (setup: Setup) => Promise<void>;
  /** While false, messages wait. Call `flush` when it turns true. */
  readonly mayPublish: () => boolean;
  /** Told when it gets or loses its channel, and when nothing is left unconfirmed. */
  readonly onChange: (change: 'channel' | 'confirmed') => void;
}

/** amqplib buffers without limit and cannot take a message back, so the rest waits here. */
const maxUnconfirmedBytes = 4 * 1024 * 1024;

/** Publishes in order with confirms, and holds messages while the broker is away or blocking. */
export class Publisher implements Carrier {
  readonly #settings: PublisherSettings;
  readonly #waiting = new LinkedList<Outgoing>();
  /** They go before those that are waiting. */
  readonly #again = new LinkedList<Outgoing>();
  /** Their numbers. */
  readonly #unconfirmed = new LinkedList<number>();
  readonly #returns = new Returns();
  #keeper: ChannelKeeper | undefined;
  #stopObserving = (): void => {};
  #written = 0;
  #unconfirmedBytes = 0;

  constructor(settings: PublisherSettings) {
    this.#settings = settings;
  }

  get ready(): boolean {
    return this.#keeper?.current !== undefined;
  }

  get problem(): string | undefined {
    return this.#keeper?.problem;
  }

  get waiting(): number {
    return this.#waiting.size + this.#again.size;
  }

  get unconfirmed(): number {
    return this.#unconfirmed.size;
  }

  get written(): number {
    return this.#written;
  }

  /** Keeps a channel from here on. */
  start(): void {
    const { declarer, logger, label, setUp, onChange } = this.#settings;
    this.#keeper = new ChannelKeeper(declarer, logger, {
      label,
      confirming: true,
      setUp,
      ready: (channel) => {
        channel.onReturn(({ fields: { routingKey }, properties }) =>
          this.#returns.note({ ...properties, routingKey }, this.#written),
        );
        this.flush();
        onChange('channel');
      },
      ended: () => onChange('channel'),
      refused: (refusal) => this.refuseWaiting(refusal),
    });
    this.#stopObserving = declarer.connection.observe(() => this.flush());
  }

  /** Resolves once the broker has everything that was written. What waits goes after `start`. */
  async stop(): Promise<void> {
    this.#stopObserving();
    await this.#keeper?.stop();
  }

  /** `isAhead` keeps a message whose channel was lost ahead of later ones. */
  send(outgoing: Outgoing, isAhead = false): void {
    const channel = this.waiting === 0 ? this.#writableChannel() : undefined;
    outgoing.carrier = this;
    if (channel !== undefined) return this.#write(channel, outgoing);
    outgoing.node = (isAhead ? this.#again : this.#waiting).add(outgoing);
    this.#settings.declarer.connection.onNeeded?.();
  }

  /** False if it is not waiting. */
  withdraw({ node }: Outgoing): boolean {
    return this.#waiting.remove(node) || this.#again.remove(node);
  }

  flush(): void {
    while (this.waiting > 0) {
      const channel = this.#writableChannel();
      if (channel === undefined) return;
      this.#write(channel, (this.#again.takeOldest() ?? this.#waiting.takeOldest()) as Outgoing);
    }
  }

  /** Fails what is waiting, if the broker has refused something that trying again cannot mend. */
  refuseWaiting(refusal: Refusal): void {
    if (!refusal.lasting) return;
    for (const outgoing of [...this.#again, ...this.#waiting]) {
      if (this.withdraw(outgoing)) outgoing.refused(refusal, false);
    }
  }

  #writableChannel(): Channel | undefined {
    const { declarer, mayPublish } = this.#settings;
    // Those that go again all go at once, or a second loss would put the first of them behind the rest.
    const hasRoom = this.#unconfirmedBytes < maxUnconfirmedBytes || this.#again.size > 0;
    const writable = hasRoom && !declarer.connection.blocked;
    return writable && mayPublish() ? this.#keeper?.current : undefined;
  }

  #write(channel: Channel, outgoing: Outgoing): void {
    const publication = outgoing.publication();
    if (publication === undefined) return;
    const bytes = publication.body.length;
    const number = ++this.#written;
    const entry = this.#unconfirmed.add(number);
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
      if (this.#unconfirmed.size === 0) this.#settings.onChange('confirmed');
    };
    try {
      channel.publish(publication, onConfirm);
    } catch (error) {
      forget();
      outgoing.refused(error as Refusal, false);
    }
  }

  #cameBack({ routingKey, properties }: Publication, number: number): boolean {
    const cameBack = this.#returns.includes({ ...properties, routingKey }, number);
    this.#returns.forgetBefore(this.#unconfirmed.oldest ?? Infinity);
    return cameBack;
  }
}

/** One oversized message closes the channel for all, but only its like should fail for it. */
function appliesTo({ sizeLimit, lasting }: Refusal, bytes: number): boolean {
  return sizeLimit === undefined ? lasting : bytes > sizeLimit;
}
