import { oncePerMessage, type Logger } from '../support/logger.js';
import type { Delivery } from './delivery.js';
import type { History } from './history.js';
import { Interruptions, type Interruption } from './interruptions.js';
import type { Republisher } from './republisher.js';
import { msUntilDue } from './retries.js';
import { isSuspect, suspectFrom, Suspects } from './suspects.js';
import type { Worker } from './worker.js';

/** A message is given up after two crashes among others, one in a small group, and one alone. */
export const maxCrashes = 4;
export const crashedError = 'its process ended each time that it was being handled.';

/** For this long after losing a channel, a listener puts redeliveries down to the broker or the network. */
const forgivingMs = 30_000;
const maxLastPasses = 32;

export interface CrashGuardSettings {
  readonly queue: string;
  readonly temporary: boolean;
  readonly logger: Logger;
  readonly republisher: Republisher;
  readonly worker: Worker;
  readonly hasSideQueues: () => boolean;
  /** What the broker gives up on is known to go to the dead queue. */
  readonly hasDeadLetterRoute: () => boolean;
  /** Of the main queue. Resolves once that has the acknowledgements so far. */
  readonly consumerCount: () => Promise<number | undefined>;
  /** Lets a message through. */
  readonly admit: (delivery: Delivery) => void;
}

/**
 * Stands in front of every handler, and keeps a message that kills its process from doing so for ever.
 *
 * A crash marks every message that the process held, and AMQP keeps no count. So a marked message is
 * replaced by a copy with a count, and as that grows it runs beside fewer others, until it alone is blamed.
 */
export class CrashGuard {
  readonly #settings: CrashGuardSettings;
  readonly #interruptions = new Interruptions();
  readonly #suspects = new Suspects((delivery) => this.#copyOrRun(delivery, { waits: false }));
  readonly #warnOnce: (message: string) => void;
  #moving: Promise<unknown> | undefined;
  #forgivesUntil = 0;

  constructor(settings: CrashGuardSettings) {
    this.#settings = settings;
    this.#warnOnce = oncePerMessage(settings.logger, { queue: settings.queue });
  }

  receive(delivery: Delivery, wasHeld: boolean): void {
    const { delivered, message, history, role } = delivery;
    if (delivered === message && !delivered.fields.redelivered)
      return this.#settings.admit(delivery);
    const interruption = this.#interruptions.find(delivery);
    if (interruption !== undefined) return void this.#cameBack(delivery, interruption);
    const mayHaveCrashed =
      wasHeld &&
      !history.waits &&
      !this.#settings.temporary &&
      performance.now() >= this.#forgivesUntil &&
      msUntilDue(history) <= 0;
    if (!mayHaveCrashed) return this.#proceed(delivery, history.crashes);
    // A retry ran among as many others as a new message does.
    const crashes = role === 'retry' ? suspectFrom : history.crashes + 1;
    if (crashes >= maxCrashes) void this.#giveUp(delivery, crashes, 0);
    else this.#copyOrRun(delivery, { crashes, waits: crashes >= suspectFrom });
  }

  lost(delivery: Delivery): void {
    this.#interruptions.add(delivery);
  }

  /** A new channel takes the place of one that was lost. */
  recovered(wasAlone: boolean): void {
    this.#forgivesUntil = performance.now() + forgivingMs;
    this.#interruptions.wasAlone = wasAlone;
  }

  /** Call it every few seconds while connected. */
  review(): void {
    this.#interruptions.review();
  }

  /** Gives up the suspects that wait for their turn. */
  putBackAll(): void {
    for (const delivery of this.#suspects.takeWaiting()) {
      void this.#replace(delivery, {}).then((isDone) => isDone || delivery.requeue());
    }
  }

  /** This process held it and is alive, so what others have counted against it since was no crash. */
  async #cameBack(delivery: Delivery, interruption: Interruption): Promise<void> {
    const interruptions = this.#interruptions;
    const crashes = Math.min(delivery.history.crashes, Math.max(1, interruption.crashes));
    if (interruption.hasRun && !interruptions.isSame(interruption, delivery)) {
      interruptions.delete(interruption);
      // A copy gets an id, so that it does not run yet again if it outlasts this channel too.
      if (delivery.identity === 'none') return this.#copyOrRun(delivery, { crashes });
      return this.#proceed(delivery, crashes);
    }
    if (interruption.isRunning && this.#needsCopy(delivery, crashes)) {
      interruptions.expectCopy(interruption, delivery);
      if (await this.#replace(delivery, { crashes, waits: false })) return;
      if (interruption.isFollowed) return this.#run(delivery);
    }
    interruptions.resolve(interruption, delivery, () => this.#proceed(delivery, crashes));
  }

  /** For a message that is not to blame for how it came. */
  #proceed(delivery: Delivery, crashes: number): void {
    const { waits, passes = 0 } = delivery.history;
    if (waits && crashes >= maxCrashes) return void this.#giveUp(delivery, crashes, passes);
    if (this.#needsCopy(delivery, crashes))
      return this.#copyOrRun(delivery, { crashes, waits: crashes >= suspectFrom });
    if (!isSuspect(delivery)) return this.#run(delivery);
    if (waits) this.#suspects.wait(delivery);
    else if (this.#suspects.takeTurn(delivery)) this.#run(delivery);
    else this.#copyOrRun(delivery, { waits: true });
  }

  /** To correct its count, or to start anew against a delivery limit. A call that passes that is sent again anyway. */
  #needsCopy(delivery: Delivery, crashes: number): boolean {
    if (crashes !== delivery.history.crashes) return true;
    return delivery.deliveryCount > 0 && !this.#settings.worker.isAwaited?.(delivery);
  }

  #copyOrRun(delivery: Delivery, changes: Partial<History>): void {
    void this.#replace(delivery, changes).then((isDone) => isDone || this.#run(delivery));
  }

  /** Resolves to false, and leaves the delivery open, if no copy could take its place. */
  async #replace(delivery: Delivery, changes: Partial<History>): Promise<boolean> {
    const { republisher, queue, hasSideQueues, hasDeadLetterRoute, worker } = this.#settings;
    const isAwaited = worker.isAwaited?.(delivery) ?? false;
    const changed = { ...delivery.history, ...changes };
    // A count of one or more is also what tells its handler that it may have run.
    const history = { ...changed, crashes: Math.max(changed.crashes, 1) };
    if (delivery.identity === 'none') delivery.identify();
    if (hasSideQueues() && (delivery.role !== 'main' || !isAwaited)) {
      await republisher.move(
        delivery,
        history.crashes < suspectFrom ? 'retry' : 'suspect',
        history,
      );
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

  /** It first goes round the other nodes, in case one of them had it and only lost its connection. */
  async #giveUp(delivery: Delivery, crashes: number, passes: number): Promise<void> {
    const { worker, republisher, consumerCount } = this.#settings;
    const others = ((await consumerCount()) ?? 1) - 1;
    if (passes < Math.min(2 * others, maxLastPasses)) {
      if (await this.#replace(delivery, { crashes, waits: true, passes: passes + 1 })) return;
    }
    if (delivery.isLost) return delivery.done();
    if (worker.refuseCrashed?.(delivery)) return delivery.handled();
    const { failures } = delivery.history;
    await republisher.park(delivery, { failures, crashes, error: crashedError, reason: 'crashed' });
    delivery.done();
  }

  /**
   * A copy can arrive before its original is acknowledged. If it then killed the process, there
   * would be two of it, and so on for ever. So it waits, with the others of its tick.
   */
  #run(delivery: Delivery): void {
    const { republisher, consumerCount, admit } = this.#settings;
    if (delivery.history.crashes === 0) return admit(delivery);
    this.#moving ??= Promise.resolve().then(async () => {
      this.#moving = undefined;
      await republisher.movesDone();
      await consumerCount();
    });
    void this.#moving.then(() => admit(delivery));
  }
}
