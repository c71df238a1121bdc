import type { Channel } from '../../connection/channel.js';
import { LinkedList } from '../../support/linked-list.js';
import { crashedError, maxCrashes } from '../crash-guard.js';
import type { HandlerPool } from '../handler-pool.js';
import type { History, ParkReason } from '../history.js';
import type { Republisher } from '../republisher.js';
import {
  hasAttemptsLeft,
  msUntilDue,
  retryDelayMs,
  type Failure,
  type Outcome,
} from '../retries.js';
import { suspectFrom } from '../suspects.js';
import type { RetryOptions } from '../types.js';
import type { Ordering } from '../worker.js';
import type { Entry, Line } from './line.js';
import type { Runs } from './runs.js';

/** A handler that has run for this long no longer keeps a suspect from running alone, nor the reverse. */
const harmlessAfterMs = 60_000;
/** So that a probe tries another key first, and one bad message is not taken for an outage. */
const probeLastMs = 250;

export interface LanesSettings {
  readonly channel: Channel;
  readonly line: Line;
  readonly runs: Runs;
  readonly ordering: Ordering;
  readonly handlers: HandlerPool;
  readonly republisher: Republisher;
  readonly retry: RetryOptions;
  readonly mayStart: () => boolean;
  readonly changed: () => void;
}

interface Turn {
  readonly isAlone: boolean;
  readonly begin: () => void;
  since: number;
}

/** Runs the messages of a line: those of one key one after the other, each until it is handled or parked. */
export class Lanes {
  /** Since when all has waited behind a message that only another instance handles. */
  waitsForPeerSince = Infinity;
  /** That message's id. */
  idForPeer: string | undefined;
  readonly #settings: LanesSettings;
  readonly #unsorted = new LinkedList<Entry>();
  readonly #lanes = new Map<string, LinkedList<Entry>>();
  readonly #waitingTurns = new LinkedList<Turn>();
  readonly #turns = new LinkedList<Turn>();
  readonly #timers = new Set<NodeJS.Timeout>();
  #isSorting = false;

  constructor(settings: LanesSettings) {
    this.#settings = settings;
    void settings.channel.closed.then(() => this.#timers.forEach(clearTimeout));
  }

  /** No message is running, or on its way from its handler to its acknowledgement. */
  get isIdle(): boolean {
    return this.#turns.size === 0;
  }

  /** It is asking who handles the next message, or has found that only another instance does. */
  get isHeldUp(): boolean {
    return this.#isSorting;
  }

  get hasFreeSlot(): boolean {
    return this.#waitingTurns.size === 0 && this.#turns.size < this.#slots;
  }

  add(entry: Entry): void {
    this.#unsorted.add(entry);
    if (!this.#isSorting) void this.#sort();
  }

  /** Starts what may start now. */
  proceed(): void {
    const { channel, mayStart } = this.#settings;
    for (let turn; (turn = this.#waitingTurns.oldest);) {
      if (!channel.open || !mayStart() || !this.#hasRoomFor(turn)) return;
      this.#waitingTurns.takeOldest();
      turn.begin();
    }
  }

  get #slots(): number {
    const { autoPause, concurrency } = this.#settings.handlers;
    return autoPause === 'probing' ? 1 : concurrency;
  }

  #hasRoomFor({ isAlone }: Turn): boolean {
    if (this.#turns.size >= this.#slots) return false;
    const latest = this.#turns.newest;
    if (latest === undefined || !(isAlone || latest.isAlone)) return true;
    return performance.now() - latest.since > harmlessAfterMs;
  }

  async #sort(): Promise<void> {
    const { ordering, line, handlers, changed } = this.#settings;
    this.#isSorting = true;
    for (let entry; (entry = this.#unsorted.takeOldest());) {
      // What this instance has no handler for may be of any key, so nothing passes it.
      const isForPeer = ordering.isForPeer?.(entry.delivery);
      if (isForPeer !== undefined && (await isForPeer)) {
        this.waitsForPeerSince = performance.now();
        this.idForPeer = entry.delivery.message.properties.messageId;
        return changed();
      }
      // One that has failed is never skipped, since some instance did handle it.
      if (isForPeer === undefined || entry.history.error !== undefined) {
        this.#join(entry, ordering.keyOf(entry.delivery));
      } else {
        handlers.counts.skipped++;
        void line.remove(entry);
      }
    }
    this.#isSorting = false;
  }

  #join(entry: Entry, key: string | Error | undefined): void {
    if (typeof key !== 'string') return void this.#seeThrough(entry, key);
    const lane = this.#lanes.get(key) ?? new LinkedList<Entry>();
    if (lane.oldest !== undefined) this.#acquit(entry, lane.oldest);
    lane.add(entry);
    if (lane.size === 1) void this.#work(key, lane);
  }

  /**
   * One crash may be its own, with the acknowledgement of the one before it lost. A second cannot
   * be, since nothing follows a message with a crash until the broker has that acknowledgement.
   */
  #acquit(entry: Entry, firstOfKey: Entry): void {
    const { history } = entry;
    if (history.crashes === 0) return;
    if (Math.max(history.crashes, firstOfKey.history.crashes) < suspectFrom) return;
    entry.history = { ...history, crashes: 0, waits: false, passes: 0 };
    this.#settings.line.save(entry);
  }

  async #work(key: string, lane: LinkedList<Entry>): Promise<void> {
    const { runs, line, channel } = this.#settings;
    this.#lanes.set(key, lane);
    await runs.of(key);
    for (let entry; channel.open && (entry = lane.oldest); lane.takeOldest()) {
      if (runs.wasHandled(key, entry.delivery)) await line.remove(entry);
      else await this.#seeThrough(entry, key);
      if (entry.history.crashes > 0) await channel.roundTrip().catch(() => {});
    }
    this.#lanes.delete(key);
  }

  /** It may never resolve once the channel has closed. */
  async #seeThrough(entry: Entry, key: string | Error | undefined): Promise<void> {
    const { line, runs, ordering, channel, handlers, changed } = this.#settings;
    for (let isOver = false; !isOver && channel.open;) {
      await line.saving(entry);
      const { history } = entry;
      if (history.crashes >= maxCrashes)
        return this.#park(entry, { ...history, error: crashedError, reason: 'crashed' });
      const probesLast = handlers.autoPause !== 'off' && history.error !== undefined;
      const waitMs = Math.max(msUntilDue(history), probesLast ? probeLastMs : 0);
      if (waitMs > 0) await this.#sleep(waitMs);

      const endTurn = await this.#turn(history.crashes > suspectFrom);
      // A suspect is blamed for a crash only once its copy says that it no longer waits.
      if (history.waits) {
        entry.history = { ...history, waits: false };
        line.save(entry, true);
        await line.saving(entry);
      }
      if (!channel.open) return;
      const { delivery } = entry;
      if (history.error !== undefined) delivery.message.fields.redelivered = true;
      const run = ordering.run(delivery, key instanceof Error ? key : undefined);
      const stopped = runs.add(run, typeof key === 'string' ? key : undefined, delivery);
      isOver = await this.#settle(entry, await run.outcome);
      endTurn();
      changed();
      await stopped;
    }
  }

  /** Resolves to false if it is to run again. */
  async #settle(entry: Entry, outcome: Outcome): Promise<boolean> {
    if (outcome === undefined || entry.delivery.isLost) return true;
    if ('failure' in outcome) return this.#failed(entry, outcome.failure);
    await this.#settings.line.remove(entry);
    return true;
  }

  async #failed(entry: Entry, { reason, error, isExcused }: Failure): Promise<boolean> {
    const { line, retry, handlers } = this.#settings;
    const failures = entry.history.failures + Number(!isExcused);
    const history = { failures, crashes: 0, error };
    if (isExcused) {
      entry.history = history;
    } else if (reason === 'failed' && hasAttemptsLeft(failures, retry)) {
      const delayMs = retryDelayMs(failures, retry);
      entry.history = { ...history, delayMs, dueAt: Date.now() + delayMs };
      handlers.counts.retried++;
    } else {
      await this.#park(entry, { ...history, reason });
      return true;
    }
    line.save(entry);
    return false;
  }

  async #park(entry: Entry, history: History & { reason: ParkReason }): Promise<void> {
    const { republisher, line } = this.#settings;
    const { failures, crashes, error, reason } = history;
    if (await republisher.park(entry.delivery, { failures, crashes, error, reason }))
      await line.remove(entry);
  }

  /** Resolves to the function that ends it. */
  #turn(isAlone: boolean): Promise<() => void> {
    return new Promise((resolve) => {
      const begin = (): void => {
        turn.since = performance.now();
        const node = this.#turns.add(turn);
        resolve(() => this.#turns.remove(node));
      };
      const turn: Turn = { isAlone, begin, since: 0 };
      this.#waitingTurns.add(turn);
      this.proceed();
    });
  }

  #sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      if (!this.#settings.channel.open) return;
      const timer = setTimeout(() => {
        this.#timers.delete(timer);
        resolve();
      }, ms);
      this.#timers.add(timer);
    });
  }
}
