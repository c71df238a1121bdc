import type { Refusal } from '../connection/refusal.js';
import type { Setup } from '../connection/setup.js';
import type { Endpoint } from '../endpoint.js';
import type { UnhandledEvents } from '../events/unhandled.js';
import type { Delivery } from '../listener/delivery.js';
import { noHistory } from '../listener/history.js';
import type { Listener } from '../listener/types.js';
import type { Worker, Workplace } from '../listener/worker.js';
import { messageCall } from '../execution/message-call.js';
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
  #current: readonly Delivery[] = [];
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
      if (this.#abandoned) {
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
      await this.#runChunk(listener.queue, (this.#current = held.splice(0, chunkSize)));
    }
  }

  /** Closes the listener of a job that has failed, and says what became of the items that it held. */
  async #giveBack(listener: Listener, error: unknown): Promise<string> {
    const { republisher } = this.#workplace;
    const history = { ...noHistory, reason: 'failed', error: describeThrown(error) } as const;
    const fates = { parked: 0, atRisk: 0 };
    const giveBack = async (delivery: Delivery): Promise<void> => {
      // The first attempt may only find that the dead queue has to be declared.
      const isParked =
        delivery.isAtRisk && (await republisher.park(delivery, history, { attempts: 2 }));
      if (delivery.isAtRisk) fates[isParked ? 'parked' : 'atRisk']++;
      if (isParked) delivery.done();
      else delivery.requeue();
    };
    this.#held.unshift(...this.#current.filter(({ isDone }) => !isDone));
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
