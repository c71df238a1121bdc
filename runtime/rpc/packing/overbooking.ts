import type { QueueCounts } from '../../connection/channel.js';
import type { Executor } from '../../execution/executor.js';
import type { WorkerContext } from '../../listener/worker.js';
import { afterTurn } from '../../support/real-timers.js';

/** How long a call waits here for its start, since another node may have room. */
export const patienceMs = 10;
/** For the only node of a queue, as long as its slots keep coming free. */
const lonePatienceMs = 100;
const reviewAfterMs = 2;
const countsLastMs = 100;

/**
 * The broker counts messages, so a node whose slots are full of packed calls still seems to have
 * room. If such a node gets stuck, this stops its consumer, has what waits given back, and then
 * asks for no more messages than there are free slots, until the usual prefetch would do no harm.
 */
export class Overbooking {
  readonly #executor: Executor;
  readonly #context: WorkerContext;
  readonly #giveBackWaiting: () => void;
  #packs = 0;
  #limit: number | undefined;
  /** A new consumer's prefetch leaves out what earlier ones brought, and some of that may still run. */
  #hasUncounted = false;
  #hasChanged = false;
  #counts: Promise<QueueCounts | undefined> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(executor: Executor, context: WorkerContext, giveBackWaiting: () => void) {
    this.#executor = executor;
    this.#context = context;
    this.#giveBackWaiting = giveBackWaiting;
    executor.observe({ slotFreed: () => this.slotsChanged() });
  }

  packBegan(): void {
    this.#packs++;
  }

  packEnded(): void {
    this.#packs--;
  }

  /** Call it when a message has been given to the executor. */
  slotsChanged(): void {
    this.#hasUncounted &&= this.#executor.freeSlots < this.#executor.concurrency;
    this.#hasChanged = true;
    this.#watch();
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }

  #watch(): void {
    if (this.#timer !== undefined || this.#isStopped) return;
    if (this.#limit === undefined ? this.#mayGetStuck : this.#hasChanged)
      this.#timer = setTimeout(() => void this.#review(), reviewAfterMs).unref();
  }

  get #mayGetStuck(): boolean {
    if (this.#executor.freeSlots > 0) return false;
    return this.#packs > 0 || (this.#hasUncounted && this.#executor.waitingSince !== undefined);
  }

  async #review(): Promise<void> {
    if (this.#limit === undefined) {
      if (await this.#isStuck()) await this.#askForFreeSlots();
    } else if (await this.#mayLiftLimit()) {
      this.#hasUncounted = true;
      await this.#setLimit(undefined);
    } else {
      await this.#askForFreeSlots();
    }
    this.#timer = undefined;
    this.#watch();
  }

  async #isStuck(): Promise<boolean> {
    const executor = this.#executor;
    const waitedMs = (): number => performance.now() - (executor.waitingSince ?? Infinity);
    if (Math.max(executor.fullForMs, waitedMs()) < patienceMs) return false;
    const { consumerCount = 0, messageCount } = (await this.#queueCounts()) ?? {};
    // After a pause of this process, timers come before the I/O that frees the slots.
    await new Promise<void>((resolve) => afterTurn(resolve));
    const isLate = waitedMs() >= patienceMs;
    // A lone node with one slot keeps the order of its calls.
    if (executor.concurrency === 1) return isLate && consumerCount > 1;
    // Messages wait in the queue only while no node has room.
    if (this.#packs === 0) return isLate && consumerCount > 1 && messageCount === 0;
    if (executor.fullForMs >= patienceMs) return true;
    return consumerCount === 1 ? waitedMs() >= lonePatienceMs : isLate;
  }

  /** With a deep backlog, what this node then takes too many leaves enough for the others. */
  async #mayLiftLimit(): Promise<boolean> {
    if (this.#executor.isHalfFree) return true;
    if (this.#packs > 0) return false;
    const { messageCount = Infinity } = (await this.#queueCounts()) ?? {};
    return messageCount >= 2 * this.#executor.concurrency;
  }

  /** A consumer's prefetch cannot be changed. */
  async #askForFreeSlots(): Promise<void> {
    await this.#setLimit(0);
    if (!this.#isStopped) this.#giveBackWaiting();
    this.#hasChanged = false;
    await this.#setLimit(this.#executor.freeSlots);
  }

  #setLimit(limit: number | undefined): Promise<void> {
    return this.#context.limitPrefetch((this.#limit = limit));
  }

  #queueCounts(): Promise<QueueCounts | undefined> {
    return (this.#counts ??= this.#context.queueCounts().finally(() => {
      setTimeout(() => (this.#counts = undefined), countsLastMs).unref();
    }));
  }
}
