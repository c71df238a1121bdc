import type { Refusal } from '../connection/refusal.js';
import type { Setup } from '../connection/setup.js';
import type { Endpoint } from '../endpoint.js';
import type { UnhandledEvents } from '../events/unhandled.js';
import type { Delivery } from '../listener/delivery.js';
import type { Listener } from '../listener/types.js';
import type { Worker, Workplace } from '../listener/worker.js';
import { messageCall } from '../messages/message-call.js';
import { RunningCalls } from '../rpc/server/running-calls.js';
import { describeThrown } from '../support/logger.js';
import { Conditions, longestTimerMs } from '../support/waiting.js';
import { Chunk } from './chunk.js';
import type { Reader } from './sources.js';
import { BatchError, type BatchOptions, type BatchSummary } from './types.js';

export const defaultChunkSize = 100;

/** Gathers a queue's messages into chunks, and runs them one after the other. */
export class BatchJob implements Worker {
  readonly #endpoint: Endpoint;
  readonly #options: BatchOptions<unknown, unknown>;
  readonly #workplace: Workplace;
  readonly #chunk: Chunk;
  readonly #changes = new Conditions();
  readonly #running = new RunningCalls();
  readonly #summary = { read: 0, written: 0, filtered: 0, skipped: 0 };
  readonly #held: Delivery[] = [];
  readonly #unhandled: UnhandledEvents | undefined;
  readonly #declaresQueue: boolean;
  #setup: Setup | undefined;
  #refusal: Refusal | undefined;
  #abandoned = false;

  constructor(
    endpoint: Endpoint,
    reader: Reader,
    options: BatchOptions<unknown, unknown>,
    workplace: Workplace,
  ) {
    this.#endpoint = endpoint;
    this.#options = options;
    this.#declaresQueue = typeof options.queue !== 'string' && endpoint.connection.declares;
    this.#unhandled = reader.unhandled?.(endpoint, workplace.retries);
    this.#workplace = workplace;
    const pause = async (ms: number): Promise<void> => {
      await this.#changes.until(() => this.#abandoned, ms);
      this.#checkAbandoned();
    };
    this.#chunk = new Chunk({
      endpoint,
      workplace,
      reader,
      unhandled: this.#unhandled,
      options,
      summary: this.#summary,
      pause,
    });
  }

  async prepare(setup: Setup): Promise<void> {
    this.#setup = setup;
    this.#refusal = undefined;
    await this.#unhandled?.prepare(setup);
  }

  refused(refusal: Refusal): void {
    this.#refusal = refusal;
    this.#changes.changed();
  }

  receive(delivery: Delivery): void {
    this.#held.push(delivery);
    this.#changes.changed();
  }

  abandon(): void {
    this.#abandoned = true;
    this.#running.abandon();
    this.#changes.changed();
  }

  async run(listener: Listener): Promise<BatchSummary> {
    const { signal } = this.#options;
    const stop = (): void => void listener.close({ timeoutMs: longestTimerMs });
    listener.onStateChange(() => this.#changes.changed());
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
    try {
      const chunks = this.#runChunks(listener, stop);
      // A stuck `write` must not keep the job from ending with its listener.
      await Promise.race([chunks, this.#changes.until(() => this.#abandoned)]);
      this.#checkAbandoned();
      return { ...this.#summary };
    } catch (error) {
      await listener.close({ timeoutMs: 0 });
      throw error;
    } finally {
      signal?.removeEventListener('abort', stop);
    }
  }

  async #runChunks(listener: Listener, stop: () => void): Promise<void> {
    const { chunkSize = defaultChunkSize, flushAfterMs = 200, idleMs = 1000 } = this.#options;
    const held = this.#held;
    while (listener.state !== 'closed') {
      const { state } = listener;
      const changed = (): boolean => listener.state !== state;
      const [oldest] = held;
      if (oldest === undefined) {
        const hasLostQueue = (): boolean =>
          !this.#declaresQueue && !!this.#refusal?.misses(listener.queue);
        const busy = await this.#changes.until(
          () => held.length > 0 || changed() || hasLostQueue(),
          state === 'running' ? idleMs : Infinity,
        );
        // A job that should end with its queue must not wait for ever for one that was deleted.
        if (hasLostQueue()) {
          const message = `The batch job lost its queue: ${this.#refusal?.text}.`;
          throw new BatchError(message, { ...this.#summary });
        }
        if (!busy && (await this.#isEmpty(listener.queue))) stop();
        continue;
      }
      const isDue = (): boolean => held.length >= chunkSize || listener.state !== 'running';
      await this.#changes.until(isDue, oldest.receivedAt + flushAfterMs - performance.now());
      await this.#runChunk(listener.queue, held.splice(0, chunkSize));
    }
  }

  /** Asks the broker, since a stalled connection is silent too. */
  async #isEmpty(queue: string): Promise<boolean> {
    const { held } = this.#workplace;
    // One that it holds may be on its way to the back of the queue.
    const wasIdle = held() === 0;
    const depth = await this.#setup?.countsOf(queue).then(
      (counts) => counts?.messageCount ?? 0,
      () => undefined,
    );
    return depth === 0 && wasIdle && held() === 0;
  }

  async #runChunk(queue: string, deliveries: readonly Delivery[]): Promise<void> {
    const { slots } = this.#workplace;
    const call = messageCall(queue, undefined);
    this.#running.add(call);
    slots.run(() => {});
    try {
      await call.within(() => this.#chunk.run(deliveries));
    } finally {
      slots.release();
      call.settle();
      this.#running.delete(call);
    }
    try {
      await this.#options.onProgress?.({ ...this.#summary });
    } catch (error) {
      this.#endpoint.logger.error(
        { err: error, queue },
        `onProgress threw ${describeThrown(error)}`,
      );
    }
  }

  #checkAbandoned(): void {
    if (!this.#abandoned) return;
    const message =
      'The batch job was closed before it had written what it held, which is back in its queue.';
    throw new BatchError(message, { ...this.#summary });
  }
}
