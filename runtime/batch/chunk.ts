import type { Endpoint } from '../endpoint.js';
import type { UnhandledEvents } from '../events/unhandled.js';
import type { Delivery } from '../listener/delivery.js';
import { isUndecodable } from '../listener/message.js';
import { retryDelayMs } from '../listener/retries.js';
import type { Workplace } from '../listener/worker.js';
import { describeThrown } from '../support/logger.js';
import { UnknownEvent, type Reader } from './sources.js';
import { BatchError, type BatchOptions, type BatchSummary } from './types.js';

export interface ChunkContext {
  readonly endpoint: Endpoint;
  readonly workplace: Workplace;
  readonly reader: Reader;
  readonly unhandled: UnhandledEvents | undefined;
  readonly options: BatchOptions<unknown, unknown>;
  readonly summary: { -readonly [Name in keyof BatchSummary]: number };
  /** Waits, but not beyond the job's end. */
  readonly pause: (ms: number) => Promise<unknown>;
}

interface Entry {
  readonly delivery: Delivery;
  readonly item: unknown;
}

interface Failed {
  readonly error: unknown;
  readonly failures: number;
}

/** Processes and writes one chunk. Each message is acknowledged once it is written, filtered or parked. */
export class Chunk {
  readonly #context: ChunkContext;
  #startedAt = 0;

  constructor(context: ChunkContext) {
    this.#context = context;
  }

  /** Throws `BatchError` at the skip limit, and leaves the rest unacknowledged. */
  async run(deliveries: readonly Delivery[]): Promise<void> {
    const { summary, workplace, unhandled } = this.#context;
    this.#startedAt = performance.now();
    const entries: Entry[] = [];
    const filtered: Delivery[] = [];
    const unknown: Promise<unknown>[] = [];
    const passOn = async ({ name }: UnknownEvent, delivery: Delivery): Promise<void> => {
      if (await unhandled?.passOn(name, delivery)) summary.read--;
      else filtered.push(delivery);
    };
    for (const delivery of deliveries) {
      if (wasTakenBack(delivery)) continue;
      summary.read++;
      let processed = this.#process(delivery);
      if (processed instanceof Promise) processed = await processed;
      if ('error' in processed) await this.#skip(delivery, processed);
      else if (processed.item instanceof UnknownEvent)
        unknown.push(passOn(processed.item, delivery));
      else if (processed.item === undefined || processed.item === null) filtered.push(delivery);
      else entries.push(processed);
    }
    await this.#write(entries, true);
    await Promise.all(unknown);
    summary.filtered += filtered.length;
    workplace.meter.counts.skipped += filtered.length;
    for (const delivery of filtered) delivery.done();
  }

  /** Makes no promise unless `process` does, or fails: there may be millions of items. */
  #process(delivery: Delivery): Entry | Failed | Promise<Entry | Failed> {
    const { reader, endpoint, options } = this.#context;
    let message: unknown;
    try {
      message = reader.decode(delivery.message, endpoint.limits);
    } catch (error) {
      return { error, failures: 0 };
    }
    if (message instanceof UnknownEvent) return { delivery, item: message };
    const again = async (): Promise<Entry> => ({ delivery, item: await options.process(message) });
    const retry = (error: unknown): Failed | Promise<Entry | Failed> =>
      isUndecodable(error) ? { error, failures: 0 } : this.#retry(error, again);
    try {
      const item = options.process(message);
      if (typeof (item as Partial<PromiseLike<unknown>> | null)?.then !== 'function')
        return { delivery, item };
      return Promise.resolve(item).then((value) => ({ delivery, item: value }), retry);
    } catch (error) {
      return retry(error);
    }
  }

  /** A chunk that keeps failing is halved until its bad items stand alone. */
  async #write(all: readonly Entry[], isWhole: boolean): Promise<void> {
    const { options, summary, workplace } = this.#context;
    const entries = all.filter(({ delivery }) => !wasTakenBack(delivery));
    const [first] = entries;
    if (first === undefined) return;
    const write = async (): Promise<undefined> =>
      void (await options.write(entries.map(({ item }) => item)));
    const failed = await write().catch((error: unknown) =>
      isWhole || entries.length === 1 ? this.#retry(error, write) : { error, failures: 1 },
    );
    if (failed === undefined) {
      summary.written += entries.length;
      workplace.meter.succeeded(this.#startedAt, performance.now(), entries.length);
      for (const { delivery } of entries) delivery.done();
    } else if (entries.length === 1) {
      await this.#skip(first.delivery, failed);
    } else {
      this.#checkSkipLimit(failed.error);
      const half = Math.ceil(entries.length / 2);
      await this.#write(entries.slice(0, half), false);
      await this.#write(entries.slice(half), false);
    }
  }

  async #retry<Result>(firstError: unknown, work: () => Promise<Result>): Promise<Result | Failed> {
    const { options, workplace, pause } = this.#context;
    const { attempts = 3, delayMs = 100, maxDelayMs } = options.retry ?? {};
    let error = firstError;
    for (let failures = 1; failures < attempts; failures++) {
      workplace.meter.counts.retried++;
      await pause(retryDelayMs(failures, { delayMs, maxDelayMs }));
      try {
        return await work();
      } catch (next) {
        error = next;
      }
    }
    return { error, failures: attempts };
  }

  async #skip(delivery: Delivery, { error, failures }: Failed): Promise<void> {
    const { workplace, summary } = this.#context;
    workplace.meter.failed(this.#startedAt, performance.now(), error);
    this.#checkSkipLimit(error);
    const reason = failures === 0 ? 'undecodable' : 'failed';
    const history = { failures, crashes: 0, reason, error: describeThrown(error) } as const;
    if (await workplace.republisher.park(delivery, history)) summary.skipped++;
    delivery.done();
  }

  #checkSkipLimit(error: unknown): void {
    const { summary, options } = this.#context;
    const { skipLimit = 10 } = options;
    if (summary.skipped < skipLimit) return;
    const message = `The batch job reached its skipLimit of ${skipLimit} with ${describeThrown(error)}.`;
    throw new BatchError(message, { ...summary }, error);
  }
}

function wasTakenBack(delivery: Delivery): boolean {
  if (!delivery.channel.open) delivery.done();
  return !delivery.channel.open;
}
