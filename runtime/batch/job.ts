import type { Refusal } from '../connection/refusal.js';
import type { Setup } from '../connection/setup.js';
import type { Delivery } from '../listener/delivery.js';
import { noHistory } from '../listener/history.js';
import { isSuspect } from '../listener/suspects.js';
import type { Listener } from '../listener/types.js';
import type { Worker } from '../listener/worker.js';
import { describeThrown } from '../support/logger.js';
import { afterTick } from '../support/real-timers.js';
import { Conditions, longestTimerMs } from '../support/waiting.js';
import { Chunk, type JobParts } from './chunk.js';
import type { GroupPeers } from './sources.js';
import { BatchError, type BatchSummary } from './types.js';

export const defaultChunkSize = 100;

/** Gathers a queue's messages into chunks, and runs them one after the other. */
export class BatchJob implements Worker {
  readonly #parts: JobParts;
  readonly #changes = new Conditions();
  readonly #summary = { read: 0, written: 0, filtered: 0, skipped: 0 };
  readonly #held: Delivery[] = [];
  #current: readonly Delivery[] = [];
  readonly #peers: GroupPeers | undefined;
  readonly #declaresQueue: boolean;
  #setup: Setup | undefined;
  #refusal: Refusal | undefined;
  #aborted = false;

  constructor(parts: JobParts) {
    const { endpoint, reader, retries, executor } = (this.#parts = parts);
    this.#declaresQueue = reader.hasContract && endpoint.connection.declares;
    this.#peers = reader.peers?.(endpoint, retries);
    executor.observe({ changed: () => this.#changes.changed() });
  }

  async prepare(setup: Setup): Promise<void> {
    this.#setup = setup;
    this.#refusal = undefined;
    await this.#peers?.prepare(setup);
  }

  refused(refusal: Refusal): void {
    this.#refusal = refusal;
    this.#changes.changed();
  }

  receive(delivery: Delivery): void {
    this.#held.push(delivery);
    this.#changes.changed();
  }

  refuseCrashed(): boolean {
    this.#summary.read++;
    this.#summary.skipped++;
    return false;
  }

  abort(): void {
    this.#aborted = true;
    this.#changes.changed();
  }

  async run(listener: Listener): Promise<BatchSummary> {
    const { signal } = this.#parts.options;
    const stop = (): void => void listener.close();
    listener.onStateChange(() => this.#changes.changed());
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
    try {
      const chunks = this.#runChunks(listener);
      // A stuck `write` must not keep the job from ending with its listener.
      await Promise.race([chunks, this.#changes.until(() => this.#aborted)]);
      this.#checkAborted();
      return { ...this.#summary };
    } catch (error) {
      if (this.#aborted) {
        await listener.close({ timeoutMs: 0 });
        throw error;
      }
      const fate = await this.#giveBack(listener, error);
      if (!(error instanceof BatchError) || this.#refusal !== undefined) throw error;
      throw new BatchError(`${error.message} ${fate}`, error.summary, error.cause);
    } finally {
      signal?.removeEventListener('abort', stop);
    }
  }

  async #runChunks(listener: Listener): Promise<void> {
    const { chunkSize = defaultChunkSize, flushAfterMs = 200, idleMs = 1000 } = this.#parts.options;
    const held = this.#held;
    while (listener.state !== 'closed') {
      const wasTaking = this.#isTaking(listener);
      const changed = (): boolean =>
        this.#isTaking(listener) !== wasTaking || listener.state === 'closed';
      const [oldest] = held;
      if (oldest === undefined) {
        const hasLostQueue = (): boolean =>
          !this.#declaresQueue && !!this.#refusal?.misses(listener.queue);
        const busy = await this.#changes.until(
          () => held.length > 0 || changed() || hasLostQueue(),
          wasTaking ? idleMs : Infinity,
        );
        // A job that should end with its queue must not wait for ever for one that was deleted.
        if (hasLostQueue()) {
          const message = `The batch job lost its queue: ${this.#refusal?.text}.`;
          throw new BatchError(message, { ...this.#summary });
        }
        // What slips in meanwhile is written, however long that takes.
        if (!busy && (await this.#isEmpty(listener.queue)))
          void listener.close({ timeoutMs: longestTimerMs });
        continue;
      }
      // Suspects of a crash come a few at a time.
      const isDue = (): boolean =>
        held.length >= chunkSize || listener.state !== 'running' || isSuspect(held.at(-1));
      await this.#changes.until(isDue, oldest.receivedAt + flushAfterMs - performance.now());
      await this.#runChunk(listener, (this.#current = held.splice(0, chunkSize)));
    }
  }

  /** Whether silence may mean that the queue is empty. */
  #isTaking({ state, pausedBy }: Listener): boolean {
    const isProbing = state === 'paused' && this.#parts.executor.autoPause === 'probing';
    return state === 'running' || (isProbing && pausedBy === 'errors');
  }

  /** Closes the listener of a job that has failed, and says what became of the items that it held. */
  async #giveBack(listener: Listener, error: unknown): Promise<string> {
    const { republisher } = this.#parts;
    const history = { ...noHistory, reason: 'failed', error: describeThrown(error) } as const;
    const fates = { parked: 0, atRisk: 0 };
    const giveBack = async (delivery: Delivery): Promise<void> => {
      // The first attempt may only find that the dead queue has to be declared.
      const isParked =
        delivery.isAtRisk && (await republisher.park(delivery, history, { attempts: 2 }));
      if (delivery.isAtRisk) fates[isParked ? 'parked' : 'atRisk']++;
      if (isParked) return delivery.done();
      // Requeueing would add to its count of crashes, so a copy takes its place.
      const renewed = { ...delivery.history, crashes: 1, waits: false };
      const isRenewed =
        delivery.history.crashes > 0 &&
        (await republisher.moveToBack(delivery, renewed, 'unless blocked'));
      if (!isRenewed) delivery.requeue();
    };
    this.#held.unshift(...this.#current.filter(({ isOver }) => !isOver));
    const closed = listener.close();
    // What is requeued while it still consumes would come straight back.
    await Promise.race([listener.pause(), closed]);
    while (listener.state !== 'closed') {
      for (const delivery of this.#held.splice(0)) void giveBack(delivery);
      await this.#changes.until(() => this.#held.length > 0 || listener.state === 'closed');
    }
    const { parked, atRisk } = fates;
    const rest = parked === 0 ? '' : `, but for ${parked} that did not fit, which are parked`;
    const risk =
      atRisk === 0 ? '' : ` A delivery limit may have deleted ${atRisk} of them: see the log.`;
    return `What it had not written is back in its queue${rest}.${risk}`;
  }

  /** Asks the broker, since a stalled connection is silent too. */
  async #isEmpty(queue: string): Promise<boolean> {
    const { held } = this.#parts;
    // One that it holds may be on its way to the back of the queue.
    const wasIdle = held() === 0;
    const depth = await this.#setup?.countsOf(queue).then(
      (counts) => counts?.messageCount ?? 0,
      () => undefined,
    );
    return depth === 0 && wasIdle && held() === 0;
  }

  async #runChunk(listener: Listener, deliveries: readonly Delivery[]): Promise<void> {
    const { options, endpoint } = this.#parts;
    const { queue } = listener;
    const wait = (ms: number): Promise<void> => this.#wait(listener, ms);
    const context = { ...this.#parts, queue, peers: this.#peers, summary: this.#summary, wait };
    await new Chunk(context).run(deliveries);
    // Its acknowledgements go out now, so that the broker sends more while the next is processed.
    await new Promise<void>((resolve) => afterTick(resolve));
    try {
      await options.onProgress?.({ ...this.#summary });
    } catch (error) {
      endpoint.logger.error({ err: error, queue }, `onProgress threw ${describeThrown(error)}`);
    }
  }

  async #wait(listener: Listener, ms: number): Promise<void> {
    const isPaused = (): boolean => this.#parts.executor.autoPause === 'on';
    if (ms > 0) await this.#changes.until(() => this.#aborted, ms);
    await this.#changes.until(() => this.#aborted || !isPaused() || listener.state === 'closing');
    this.#checkAborted();
    if (isPaused())
      throw new BatchError('The batch job was closed while it had paused itself.', {
        ...this.#summary,
      });
  }

  #checkAborted(): void {
    if (!this.#aborted) return;
    const message =
      'The batch job was closed before it had written what it held, which is back in its queue.';
    throw new BatchError(message, { ...this.#summary });
  }
}
