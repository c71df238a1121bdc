import type { Channel } from '../../connection/channel.js';
import { Conditions } from '../../support/waiting.js';
import { Delivery, type DeliveryChannel, type QueueRole } from '../delivery.js';
import type { History } from '../history.js';
import type { Republisher } from '../republisher.js';
import type { ListenerSettings } from '../settings.js';
import { suspectFrom } from '../suspects.js';
import type { Ordering } from '../worker.js';
import { activeConsumers, contend, type QueueNames } from './election.js';
import { Lanes } from './lanes.js';
import { Line, maxAside, storedHistory, type Entry } from './line.js';
import type { Runs } from './runs.js';

/**
 * The same for every instance, and the consumer is never cancelled or replaced. A quorum queue puts
 * what comes back behind what came back earlier, so each must take all that the last one held.
 */
const mainPrefetch = 256;
const prefetches: Record<QueueRole, number> = {
  main: mainPrefetch,
  // Room for a copy of each message that is held.
  retry: 3 * maxAside.messages,
  suspect: 16,
};
/** How many of the retry queue it holds while it renews them, and so the most that its death charges twice. */
const renewalStep = 128;
/** A quorum queue has no exclusive consumers, but at least prefers this one to any other. */
const priority = 1000;
/** Messages that have filled half the prefetch for this long are keeping other keys waiting. */
const cloggedMs = 50;
/** Well within the broker's consumer timeout, which is 30 minutes by default. */
const renewAfterMs = 300_000;
/** After this long without a delivery, the rest of the retry queue may have expired or been purged. */
const quietMs = 5000;

export interface TermSettings {
  readonly listener: ListenerSettings;
  readonly channel: Channel;
  readonly queues: QueueNames;
  readonly ordering: Ordering;
  readonly republisher: Republisher;
  readonly runs: Runs;
  /** What the listener's last term was still writing. */
  readonly unfinished: readonly number[];
  /** This listener was the last to be active, so no crash is why messages come back. */
  readonly isContinued: boolean;
  readonly isExclusive: boolean;
  readonly mayBeQuorum: boolean;
  readonly mayStart: () => boolean;
  readonly changed: () => void;
}

/** One spell as the active instance. It lasts as long as its channel, whose end gives all back in order. */
export class Term implements DeliveryChannel {
  readonly channel: Channel;
  readonly owner: DeliveryChannel['owner'];
  readonly line: Line;
  readonly lanes: Lanes;
  readonly #settings: TermSettings;
  readonly #changes = new Conditions();
  /** What the side queues held at the start, until all of it is here. */
  #found: Delivery[] | undefined = [];
  #foundBytes = 0;
  #retriesToCome = 0;
  #isStepping = false;
  #renewing = 0;
  #renewedAt = -Infinity;
  #mainCount = 0;
  #stage: 'elected' | 'reading' | 'sides' | 'opening' | 'all' = 'elected';
  #isRunning = false;
  #isRestoring = false;
  #clogTimer: NodeJS.Timeout | undefined;
  #stuckSign: Promise<string> | undefined;

  constructor(settings: TermSettings) {
    const { listener, channel, queues } = (this.#settings = settings);
    this.channel = channel;
    this.owner = {
      isTemporary: false,
      ownUser: () => listener.publishing.userId,
      undelivered: noReplies,
      publishLater: noReplies,
    };
    const flushAcks = (): Promise<boolean> =>
      Promise.all([channel.checkQueue(queues.main), channel.checkQueue(queues.retry)]).then(
        () => true,
        () => false,
      );
    this.line = new Line({ ...settings, flushAcks });
    this.lanes = new Lanes({
      ...settings,
      line: this.line,
      handlers: listener.handlers,
      retry: listener.retry ?? {},
      mayStart: () => this.#isRunning && !this.#isRestoring && settings.mayStart(),
    });
    void channel.ended.then(async () => {
      clearTimeout(this.#clogTimer);
      if (channel.cancelledQueue === queues.retry || channel.refusal?.misses(queues.retry))
        await this.#restoreRetries();
      void channel.close();
      this.#changes.changed();
    });
  }

  /** Messages are on their way here or being replaced. To leave now would count against their delivery limit. */
  get isRenewing(): boolean {
    const isTaking = this.#stage === 'reading' || this.#stage === 'opening';
    return isTaking || this.#isRestoring || this.line.isWriting;
  }

  get isStuck(): boolean {
    return this.#stuckSign !== undefined;
  }

  /** Resolves to whether this instance is now the active one. */
  async contend(): Promise<boolean> {
    const retry = await contend(this.channel, this.#settings.queues, () =>
      this.#consume('suspect'),
    );
    this.#retriesToCome = retry?.messageCount ?? 0;
    return retry !== undefined;
  }

  /** Takes and starts what it may by now. A failure closes the channel. */
  async proceed(): Promise<void> {
    this.lanes.proceed();
    this.#watchForClog();
    if (!this.channel.open || !this.#settings.mayStart()) return;
    const isTaking = this.#stage === 'elected' || (this.#stage === 'sides' && this.line.hasRoom);
    if (isTaking) await this.#take().catch(() => this.channel.close());
  }

  /** Call it every second or so. Resolves to false if another consumer shares its queues. */
  async review(): Promise<boolean> {
    const { channel } = this;
    const { queues } = this.#settings;
    if (this.#isRestoring) return true;
    if (this.#stage !== 'elected') this.line.renew(performance.now() - renewAfterMs);
    const isConsuming = this.#stage === 'all';
    const { consumerCount: onMain } = await channel.checkQueue(queues.main);
    const { consumerCount: onSuspect } = await channel.checkQueue(queues.suspect);
    // A cluster can drop a quorum queue's consumer without a word.
    if (onSuspect < activeConsumers || (isConsuming && onMain === 0)) await channel.close();
    return onMain <= Number(this.#stage === 'opening' || this.#stage === 'all');
  }

  /** Lets the standbys see whether a handler keeps it from handing over. */
  showStuck(isStuck: boolean): void {
    const sign = this.#stuckSign;
    this.#stuckSign = isStuck ? this.#consume('suspect') : undefined;
    // A failure has closed the channel.
    (this.#stuckSign ?? sign?.then((consumer) => this.channel.cancel(consumer)))?.catch(() => {});
  }

  stillOpen(): Promise<void> {
    return this.channel.roundTrip().catch(() => this.channel.closed);
  }

  released(): void {}

  /** The broker has deleted what this instance holds, so these are the only ones left. */
  async #restoreRetries(): Promise<void> {
    const { listener, queues } = this.#settings;
    const { logger, name } = listener;
    const isReading = this.#stage === 'reading';
    const count = this.line.fromRetryQueue.length;
    if (count === 0 && !isReading) return;
    this.#isRestoring = true;
    const isWhole = !isReading && (await this.line.restore());
    const outcome = isWhole
      ? `It has put back the messages that it held there (${count}).`
      : `It could not put back all that was set aside there${isReading ? '' : ` (${count})`}. Those messages may be lost, and their keys go on without them.`;
    logger[isWhole ? 'warn' : 'error'](
      { listener: name },
      `Listener ${name} has lost ${queues.retry}, as when that queue is deleted. ${outcome}`,
    );
  }

  async #take(): Promise<void> {
    if (this.#stage === 'elected') {
      this.#stage = 'reading';
      await this.#readSideQueues();
      this.#stage = 'sides';
    }
    // Without room, each change of instance would set aside more.
    if (this.line.hasRoom && this.#settings.mayStart()) {
      this.#stage = 'opening';
      await this.#consume('main');
      await this.channel.checkQueue(this.#settings.queues.main);
      this.#stage = 'all';
    }
    this.#isRunning = true;
    this.#settings.changed();
  }

  async #readSideQueues(): Promise<void> {
    const { channel, line } = this;
    if (this.#settings.mayBeQuorum && this.#retriesToCome > 0) await this.#renewInSteps();
    await this.#consume('retry');
    await this.#untilRetriesLeft(0);
    const found = channel.open ? (this.#found ?? []) : [];
    this.#found = undefined;
    for (const entry of line.inherit(found.filter(hasPlace))) this.#admit(entry, true);
    for (const delivery of found) if (!hasPlace(delivery)) this.#admit(line.append(delivery), true);
  }

  /**
   * What has come back is first in the retry queue, and goes to its back as fresh copies, a few at a
   * time. That is over once this consumer is full of fresh ones, so none is on its way when it is cancelled.
   */
  async #renewInSteps(): Promise<void> {
    const beyondStep = Math.max(0, this.#retriesToCome - renewalStep);
    this.#isStepping = true;
    const consumer = await this.#consume('retry', renewalStep);
    await this.#untilRetriesLeft(beyondStep);
    this.#isStepping = false;
    await this.channel.cancel(consumer);
    // A copy that was sent twice is ahead of others now, and must not be counted in their place.
    const { messageCount } = await this.channel.checkQueue(this.#settings.queues.retry);
    this.#retriesToCome = Math.max(this.#retriesToCome, messageCount);
  }

  async #renew(delivery: Delivery): Promise<void> {
    const history = storedHistory({
      delivery,
      history: this.#historyOnReturn(delivery) ?? delivery.history,
      place: delivery.history.place,
    });
    this.#renewing++;
    await this.#settings.republisher.move(delivery, 'retry', history);
    this.#renewing--;
    this.#renewedAt = performance.now();
    this.#changes.changed();
  }

  async #untilRetriesLeft(count: number): Promise<void> {
    const { channel } = this;
    const isOver = (): boolean =>
      (this.#retriesToCome <= count && this.#renewing === 0) || !channel.open;
    for (let before = this.#retriesToCome; !(await this.#changes.until(isOver, quietMs));) {
      const hasRenewed = this.#renewing > 0 || performance.now() - this.#renewedAt < quietMs;
      // The next term counts again.
      if (before === this.#retriesToCome && !hasRenewed) await channel.close();
      before = this.#retriesToCome;
    }
  }

  #consume(role: QueueRole, prefetch = prefetches[role]): Promise<string> {
    return this.channel.consumeWithReceipts(
      this.#settings.queues[role],
      prefetch,
      (message, receipt) => this.#receive(new Delivery(message, receipt, role, this)),
      role === 'suspect' ? {} : { priority, exclusive: this.#settings.isExclusive },
    );
  }

  #receive(delivery: Delivery): void {
    const { line } = this;
    const { role, history, message } = delivery;
    if (delivery.isLost) return;
    // A broker's restart marks its whole backlog, but no instance held more than the first few.
    if (role === 'main')
      return this.#admit(line.append(delivery), this.#mainCount++ < mainPrefetch);
    const found = this.#found;
    if (role === 'retry' && found !== undefined) {
      if (this.#isStepping && delivery.deliveryCount > 0) return void this.#renew(delivery);
      this.#retriesToCome--;
      this.#changes.changed();
    }
    if (found === undefined && hasPlace(delivery) && line.takeCopy(delivery)) return;
    const hasRoom = found
      ? hasPlace(delivery) ||
        (found.length < maxAside.messages && this.#foundBytes < maxAside.bytes)
      : line.hasRoom && line.unplacedCount < 2 * mainPrefetch;
    if (!hasRoom) {
      // Instances without `orderBy` left it. Where it is, it would keep copies from coming back.
      const moving = this.#settings.republisher.moveToBack(delivery, {
        ...history,
        place: undefined,
      });
      void moving.then((isMoved) => (isMoved ? undefined : this.channel.close()));
    } else if (found === undefined) {
      this.#admit(line.append(delivery), true);
    } else {
      found.push(delivery);
      this.#foundBytes += message.content.length;
    }
  }

  /** Counts a crash against one that came back, and starts it anew against a delivery limit. */
  #admit(entry: Entry, mayHaveBeenHeld: boolean): void {
    const { delivery } = entry;
    const history = this.#historyOnReturn(delivery, mayHaveBeenHeld);
    if (history !== undefined) {
      entry.history = history;
      this.line.save(entry, mayHaveBeenHeld && delivery.delivered.fields.redelivered);
    }
    this.lanes.add(entry);
    this.#watchForClog();
  }

  /** The history for its copy. Undefined if it needs none. */
  #historyOnReturn(delivery: Delivery, mayHaveBeenHeld = true): History | undefined {
    const { history, delivered, deliveryCount } = delivery;
    const wasHeld = mayHaveBeenHeld && delivered.fields.redelivered;
    const isBlamed = wasHeld && !history.waits && !this.#settings.isContinued;
    if (!isBlamed && deliveryCount === 0) return undefined;
    const crashes = history.crashes + Number(isBlamed);
    return { ...history, crashes, waits: crashes >= suspectFrom };
  }

  #watchForClog(): void {
    const { line, lanes, channel } = this;
    const { listener, mayStart } = this.#settings;
    const isCrowded = (): boolean => line.unplacedCount >= mainPrefetch / 2 && line.hasRoom;
    if (this.#clogTimer !== undefined || !isCrowded() || !channel.open) return;
    this.#clogTimer = setTimeout(() => {
      this.#clogTimer = undefined;
      const isClogged = isCrowded() && performance.now() - line.unplacedSince >= cloggedMs;
      const couldRunMore = mayStart() && lanes.hasFreeSlot && lanes.waitsForPeerSince === Infinity;
      if (isClogged && couldRunMore && listener.publishing.trouble === undefined) line.setAside();
      this.#watchForClog();
    }, cloggedMs);
  }
}

function hasPlace({ role, history }: Delivery): boolean {
  return role === 'retry' && history.place !== undefined;
}

function noReplies(): never {
  throw new Error('An ordered listener sends no replies.');
}
