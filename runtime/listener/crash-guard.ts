import { oncePerMessage, type Logger } from '../support/logger.js';
import { Conditions } from '../support/waiting.js';
import type { Delivery, QueueRole } from './delivery.js';
import { Interruptions, type Interruption } from './interruptions.js';
import type { Republisher } from './republisher.js';
import { msUntilDue } from './retries.js';
import type { Worker } from './worker.js';

/** Two among other messages, one among a few, and one alone. */
export const maxCrashes = 4;
export const crashedError = 'its process ended each time that it was being handled.';

/** By a message's crashes so far: how many such run together, and for how long no others come. */
const fewTogether = { size: 8, forMs: 1000 };
const alone = { size: 1, forMs: 10_000 };
const isolatedFrom = 2;
/** For this long after losing a channel, a listener puts redeliveries down to the broker or the network. */
const unsettledMs = 30_000;

/** Whether it runs only while its listener takes no other message. The suspect queue gives one at a time anyway. */
export function isSuspect(delivery: Delivery | undefined): boolean {
  return delivery?.role === 'main' && delivery.history.crashes >= isolatedFrom;
}

export interface CrashGuardSettings {
  readonly queue: string;
  readonly temporary: boolean;
  readonly logger: Logger;
  readonly republisher: Republisher;
  readonly hasSideQueues: () => boolean;
  /** What the broker gives up on is known to go to the dead queue. */
  readonly hasDeadLetterRoute: () => boolean;
  readonly worker: Worker;
  /** Resolves once the consumers match `isIsolating`. */
  readonly adjustConsumers: () => Promise<void>;
  /** Resolves once the queue has the acknowledgements so far. */
  readonly acksArrived: () => Promise<unknown>;
  readonly admit: (delivery: Delivery) => void;
}

/**
 * Stands in front of every handler, and keeps a message that kills its process from doing so for ever.
 *
 * A crash marks every message that the process held, and AMQP keeps no count. So a marked message is
 * replaced by a copy with a count, and as that grows it runs beside fewer others, until it alone is marked.
 */
export class CrashGuard {
  readonly #settings: CrashGuardSettings;
  readonly #interruptions = new Interruptions();
  readonly #changes = new Conditions();
  readonly #warnOnce: (message: string) => void;
  #suspects: Delivery[] = [];
  #settling: Promise<unknown> | undefined;
  #isIsolating = false;
  #unsettledUntil = 0;
  #stopped = false;

  constructor(settings: CrashGuardSettings) {
    this.#settings = settings;
    this.#warnOnce = oncePerMessage(settings.logger, { queue: settings.queue });
  }

  /** Suspects from the main queue are running, so it must deliver no more. */
  get isIsolating(): boolean {
    return this.#isIsolating;
  }

  receive(delivery: Delivery, wasHeld: boolean): void {
    const { delivered, message, history } = delivery;
    if (delivered === message && !delivered.fields.redelivered)
      return this.#settings.admit(delivery);
    const interruption = this.#interruptions.find(delivery);
    if (interruption !== undefined) return void this.#cameBack(delivery, interruption);
    const isBlamed =
      wasHeld &&
      !this.#settings.temporary &&
      performance.now() >= this.#unsettledUntil &&
      msUntilDue(history) <= 0;
    if (!isBlamed) return this.#renewOrAdmit(delivery, history.crashes);
    // A retry ran among as many others as a new message does.
    const crashes = delivery.role === 'retry' ? isolatedFrom : history.crashes + 1;
    if (crashes >= maxCrashes) this.#giveUp(delivery, crashes);
    else void this.#replace(delivery, crashes).then((isDone) => isDone || this.#admit(delivery));
  }

  lost(delivery: Delivery): void {
    this.#interruptions.add(delivery);
  }

  /** A new channel takes the place of one that was lost. */
  recovered(): void {
    this.#unsettledUntil = performance.now() + unsettledMs;
  }

  review(): void {
    this.#interruptions.review();
  }

  stop(): void {
    this.#stopped = true;
    this.#changes.changed();
  }

  /** This process held it and is alive, whatever other nodes have counted since. */
  async #cameBack(delivery: Delivery, interruption: Interruption): Promise<void> {
    const crashes = Math.min(delivery.history.crashes, 1);
    if (interruption.isRunning && this.#needsCopy(delivery, crashes)) {
      if (await this.#replace(delivery, crashes)) return;
      if (interruption.isFollowed) return this.#admit(delivery);
    }
    this.#interruptions.resolve(interruption, delivery, () =>
      this.#renewOrAdmit(delivery, crashes),
    );
  }

  #renewOrAdmit(delivery: Delivery, crashes: number): void {
    if (!this.#needsCopy(delivery, crashes)) return this.#admit(delivery);
    void this.#replace(delivery, crashes).then((isDone) => isDone || this.#admit(delivery));
  }

  /** A copy also starts anew against a quorum queue's delivery limit. A call's caller sees to that. */
  #needsCopy(delivery: Delivery, crashes: number): boolean {
    if (crashes !== delivery.history.crashes) return true;
    return delivery.deliveryCount > 0 && !this.#settings.worker.isAwaited?.(delivery);
  }

  /** Resolves to false, and leaves the delivery open, if no copy could take its place. */
  async #replace(delivery: Delivery, crashes: number): Promise<boolean> {
    const { republisher, queue, hasSideQueues, hasDeadLetterRoute, worker } = this.#settings;
    const isAwaited = worker.isAwaited?.(delivery) ?? false;
    // One is the least, which also says that it may have run.
    const history = { ...delivery.history, crashes: Math.max(crashes, 1) };
    if (hasSideQueues() && (delivery.role !== 'main' || !isAwaited)) {
      const side: QueueRole = crashes < isolatedFrom ? 'retry' : 'suspect';
      await republisher.move(delivery, side, history);
      return true;
    }
    const mayCopy = worker.mayCopy?.(delivery) ?? true;
    if (mayCopy && (await republisher.moveToBack(delivery, history, 'unless blocked'))) return true;
    delivery.isAtRisk = delivery.deliveryCount > 0 && !hasDeadLetterRoute() && !isAwaited;
    if (delivery.isAtRisk) {
      this.#warnOnce(
        `${queue} has messages that came back before and cannot be renewed. If it has a delivery limit and no dead-letter route, it deletes those that keep coming back.`,
      );
    }
    return false;
  }

  #giveUp(delivery: Delivery, crashes: number): void {
    const { worker, republisher } = this.#settings;
    if (worker.refuseCrashed?.(delivery)) return delivery.handled();
    const history = { ...delivery.history, crashes, error: crashedError };
    void republisher.park(delivery, { ...history, reason: 'crashed' }).then(() => delivery.done());
  }

  #admit(delivery: Delivery): void {
    const { crashes } = delivery.history;
    if (crashes === 0) return this.#settings.admit(delivery);
    if (!isSuspect(delivery)) {
      return void this.#movesSettled().then(() => this.#settings.admit(delivery));
    }
    this.#suspects.push(delivery);
    if (!this.#isIsolating) void this.#isolate();
  }

  /** Runs a few suspects while the listener holds no other, which a crash would mark with them. */
  async #isolate(): Promise<void> {
    const { adjustConsumers, admit } = this.#settings;
    this.#isIsolating = true;
    await adjustConsumers();
    while (this.#suspects.length > 0) {
      const [group, forMs] = await this.#chooseGroup();
      await this.#movesSettled();
      for (const delivery of group) {
        delivery.whenOver(() => this.#changes.changed());
        admit(delivery);
      }
      const isOver = (): boolean => this.#stopped || group.every((each) => each.isOver);
      // The time counts only once they have had their turn.
      for (let hadStarted = false; !hadStarted && !isOver();) {
        await this.#changes.until(isOver, 100);
        hadStarted = group.every((each) => each.hasStarted || each.isOver || each.isLost);
      }
      await this.#changes.until(isOver, forMs);
    }
    this.#isIsolating = false;
    await adjustConsumers();
  }

  /** Puts the other suspects back, for any node. */
  async #chooseGroup(): Promise<[group: Delivery[], forMs: number]> {
    const suspects = this.#suspects.splice(0);
    const { crashes } = (suspects[0] as Delivery).history;
    const { size, forMs } = crashes > isolatedFrom ? alone : fewTogether;
    const group = suspects.filter(({ history }) => history.crashes === crashes).slice(0, size);
    const others = suspects.filter((each) => !group.includes(each));
    const arePutBack = await Promise.all(
      others.map((each) => this.#replace(each, each.history.crashes)),
    );
    return [[...group, ...others.filter((_, index) => !arePutBack[index])], forMs];
  }

  /**
   * A copy can arrive before its original is acknowledged. If it then killed the process, there
   * would be two of it, and so on for ever. The messages of one tick share the wait.
   */
  #movesSettled(): Promise<unknown> {
    const { republisher, acksArrived } = this.#settings;
    return (this.#settling ??= Promise.resolve().then(async () => {
      this.#settling = undefined;
      await republisher.movesDone();
      await acksArrived();
    }));
  }
}
