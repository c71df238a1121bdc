import { clearRealInterval, setRealInterval } from '../support/real-timers.js';
import { Publisher, type Outgoing, type PublisherSettings } from './publisher.js';

type Settings = Omit<PublisherSettings, 'mayPublish' | 'onChange'>;

const reviewMs = 100;
/** A publisher that has sent nothing for this many reviews gives up its channel. */
const idleReviews = 30;

/** A publisher's time with a channel. */
interface Turn {
  readonly writtenAtStart: number;
  written: number;
  reviews: number;
  idleReviews: number;
  /** It writes no more, and stops once the rest is confirmed. */
  yielding: boolean;
  stopping: boolean;
}

/**
 * A publisher for each exchange, so that a refusal stays with its exchange. Only a few have a channel
 * at a time, and only while they have something to send: the others wait for their turn.
 */
export class PublisherPool {
  readonly #size: () => number;
  readonly #publishers = new Map<string, Publisher>();
  readonly #turns = new Map<string, Turn>();
  readonly #queued = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(size: () => number) {
    this.#size = size;
  }

  /** Why messages for an exchange are not getting out, if that is known. */
  problem(exchange: string): string | undefined {
    return this.#publishers.get(exchange)?.problem;
  }

  send(exchange: string, outgoing: Outgoing, isAhead: boolean, settings: () => Settings): void {
    const publisher = this.#publishers.get(exchange) ?? this.#create(exchange, settings());
    publisher.send(outgoing, isAhead);
    if (!this.#turns.has(exchange)) {
      this.#queued.add(exchange);
      this.#schedule();
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearRealInterval(this.#timer);
    await Promise.all([...this.#publishers.values()].map((publisher) => publisher.stop()));
  }

  #create(exchange: string, settings: Settings): Publisher {
    const publisher = new Publisher({
      ...settings,
      mayPublish: () => this.#turns.get(exchange)?.yielding === false,
      onChange: () => this.#schedule(),
    });
    this.#publishers.set(exchange, publisher);
    return publisher;
  }

  /** Starts the turns that there is room for, and makes room for those that must wait. */
  #schedule(): void {
    if (this.#stopped || this.#queued.size === 0) return;
    for (const exchange of this.#queued) {
      if (this.#turns.size >= this.#size()) break;
      this.#start(exchange);
    }
    let wanted = this.#queued.size;
    for (const { yielding } of this.#turns.values()) wanted -= Number(yielding);
    for (const [exchange, turn] of this.#turns) {
      const { written, waiting, unconfirmed, problem } = this.#publisherOf(exchange);
      const hasHadItsChance = written > turn.writtenAtStart || problem !== undefined;
      const mayYield = waiting + unconfirmed === 0 || (hasHadItsChance && turn.reviews > 1);
      if (wanted > 0 && mayYield && !turn.yielding) {
        wanted--;
        turn.yielding = true;
      }
      if (turn.yielding && unconfirmed === 0) void this.#end(exchange, turn);
    }
  }

  #start(exchange: string): void {
    const publisher = this.#publisherOf(exchange);
    this.#queued.delete(exchange);
    if (publisher.waiting === 0) return void this.#publishers.delete(exchange);
    const { written } = publisher;
    const turn = { written, reviews: 0, idleReviews: 0, yielding: false, stopping: false };
    this.#turns.set(exchange, { ...turn, writtenAtStart: written });
    this.#timer ??= setRealInterval(() => this.#review(), reviewMs).unref();
    publisher.start();
  }

  async #end(exchange: string, turn: Turn): Promise<void> {
    if (turn.stopping) return;
    turn.yielding = turn.stopping = true;
    const publisher = this.#publisherOf(exchange);
    await publisher.stop();
    this.#turns.delete(exchange);
    if (publisher.waiting > 0) this.#queued.add(exchange);
    else this.#publishers.delete(exchange);
    this.#schedule();
  }

  #review(): void {
    for (const [exchange, turn] of this.#turns) {
      const { written, waiting, unconfirmed } = this.#publisherOf(exchange);
      const isIdle = written === turn.written && waiting + unconfirmed === 0;
      turn.written = written;
      turn.reviews++;
      turn.idleReviews = isIdle ? turn.idleReviews + 1 : 0;
      const isOver = turn.idleReviews >= idleReviews || (turn.yielding && unconfirmed === 0);
      if (isOver) void this.#end(exchange, turn);
    }
    this.#schedule();
    if (this.#turns.size > 0) return;
    clearRealInterval(this.#timer);
    this.#timer = undefined;
  }

  #publisherOf(exchange: string): Publisher {
    return this.#publishers.get(exchange) as Publisher;
  }
}
