import type { Endpoint } from '../endpoint.js';
import type { Executor } from '../execution/executor.js';
import { IncomingCall } from '../execution/incoming-call.js';
import { messageCall } from '../execution/message-call.js';
import { nativeIfThenable, type Task } from '../execution/task.js';
import type { Delivery } from '../listener/delivery.js';
import { retryDelayMs, type Failure, type Outcome } from '../listener/retries.js';
import type { WorkerContext } from '../listener/worker.js';
import type { GroupPeers, ItemReading, Reading, SourceReader } from './sources.js';
import { BatchError, type BatchOptions, type BatchSummary } from './types.js';

export interface JobParts extends WorkerContext {
  readonly endpoint: Endpoint;
  readonly executor: Executor;
  readonly reader: SourceReader;
  readonly options: BatchOptions<unknown, unknown>;
}

export interface ChunkContext extends JobParts {
  readonly queue: string;
  readonly peers: GroupPeers | undefined;
  readonly summary: { -readonly [Name in keyof BatchSummary]: number };
  /** Waits, and then for as long as the job has paused itself. Throws if the job ends meanwhile. */
  readonly wait: (ms: number) => Promise<void>;
}

interface ProcessedItem {
  readonly delivery: Delivery;
  readonly value: unknown;
}

/** How the last of a step's runs ended, and how many of them used up an attempt. */
interface Verdict<End> {
  readonly outcome: End;
  readonly failures: number;
}

type Attempt = () => Outcome | Promise<Outcome>;

const defaultAttempts = 3;

/** Processes and writes one chunk. Each message is acknowledged once it is written, filtered or parked. */
export class Chunk {
  readonly #context: ChunkContext;
  readonly #items: ProcessedItem[] = [];
  readonly #filtered: Delivery[] = [];
  readonly #passing: Promise<void>[] = [];
  /** A part of it has been written, so the sink is up, and what else fails is bad. */
  #isSinkUp = false;

  constructor(context: ChunkContext) {
    this.#context = context;
  }

  /** Throws `BatchError` at the skip limit, and leaves the rest unacknowledged. */
  async run(deliveries: readonly Delivery[]): Promise<void> {
    const { summary, executor } = this.#context;
    for (const delivery of deliveries) {
      if (dropIfLost(delivery)) continue;
      summary.read++;
      // No promise is made unless `process` makes one, or fails: there may be millions of items.
      const processing = this.#process(delivery);
      if (processing !== undefined) await processing;
    }
    await this.#write(this.#items, true);
    await Promise.all(this.#passing);
    summary.filtered += this.#filtered.length;
    executor.counts.skipped += this.#filtered.length;
    for (const delivery of this.#filtered) delivery.handled();
  }

  #process(delivery: Delivery): Promise<void> | undefined {
    const { options } = this.#context;
    const reading = this.#read(delivery);
    if ('unknownEvent' in reading) return void this.#passing.push(this.#passOn(reading, delivery));
    const runWith = (item: ItemReading): ReturnType<Attempt> =>
      this.#execute(processTask(item, delivery, options.process));
    const first = runWith(reading);
    if (first !== undefined && 'result' in first) return this.#keep(delivery, first.result);
    const again: Attempt = () => runWith(this.#read(delivery) as ItemReading);
    return this.#retry(first, again).then(({ outcome, failures }) => {
      if (outcome === undefined) return delivery.done();
      if ('result' in outcome) return this.#keep(delivery, outcome.result);
      return this.#skip(delivery, outcome.failure, failures);
    });
  }

  /** One that cannot be read fails as a run, and is counted like any other. */
  #read(delivery: Delivery): Reading {
    const { reader, endpoint, queue } = this.#context;
    try {
      return reader.read(delivery, endpoint.limits);
    } catch (error) {
      return { call: messageCall(delivery, { service: queue, via: 'queue' }), error };
    }
  }

  #keep(delivery: Delivery, value: unknown): undefined {
    if (value === undefined || value === null) this.#filtered.push(delivery);
    else this.#items.push({ delivery, value });
  }

  async #passOn({ unknownEvent }: { unknownEvent: string }, delivery: Delivery): Promise<void> {
    if (await this.#context.peers?.passOn(unknownEvent, delivery)) this.#context.summary.read--;
    else this.#filtered.push(delivery);
  }

  /** A chunk that keeps failing is halved until its bad items stand alone. */
  async #write(all: readonly ProcessedItem[], isWhole: boolean): Promise<void> {
    const { options, summary, queue, wait } = this.#context;
    const items = all.filter(({ delivery }) => !dropIfLost(delivery));
    const [first] = items;
    if (first === undefined) return;
    const write = async (): Promise<NonNullable<Outcome>> => {
      const outcome = (await this.#execute({
        call: writeCall(queue, `${first.delivery.id}+${items.length}`),
        delivery: undefined,
        messageCount: items.length,
        skipsInterceptors: true,
        handler: () => options.write(items.map(({ value }) => value)),
      })) as NonNullable<Outcome>;
      if ('result' in outcome) return outcome;
      // No one message is behind it, so it is neither refused nor undecodable.
      const isExcused = outcome.failure.isExcused && !this.#isSinkUp;
      return { failure: { ...outcome.failure, reason: 'failed', isExcused } };
    };
    await wait(0);
    const { outcome, failures } =
      isWhole || items.length === 1
        ? await this.#retry(write(), write)
        : { outcome: await write(), failures: 1 };
    if ('result' in outcome) {
      this.#isSinkUp = true;
      summary.written += items.length;
      for (const { delivery } of items) delivery.handled();
    } else if (items.length === 1) {
      await this.#skip(first.delivery, outcome.failure, failures);
    } else {
      if (!outcome.failure.isExcused) this.#checkSkipLimit(outcome.failure);
      const half = Math.ceil(items.length / 2);
      await this.#write(items.slice(0, half), false);
      await this.#write(items.slice(half), false);
    }
  }

  #execute(task: Omit<Task, 'end'>): ReturnType<Attempt> {
    let ended: { outcome: Outcome } | undefined;
    let resolve: ((outcome: Outcome) => void) | undefined;
    const end = (outcome: Outcome): void =>
      resolve ? resolve(outcome) : void (ended = { outcome });
    this.#context.executor.run(Object.assign(task, { end }));
    return ended ? ended.outcome : new Promise((then) => (resolve = then));
  }

  /** Tries again in place. Tries that fail in an outage are counted apart, up to the same number. */
  async #retry<End extends Outcome>(
    first: End | Promise<End>,
    again: () => End | Promise<End>,
  ): Promise<Verdict<End>> {
    const { options, executor, wait } = this.#context;
    const { attempts = defaultAttempts, delayMs = 100, maxDelayMs } = options.retry ?? {};
    let [failures, probes] = [0, 0];
    for (let outcome: End = await first; ; outcome = await again()) {
      if (outcome === undefined || 'result' in outcome) return { outcome, failures };
      const { reason, isExcused } = outcome.failure;
      if (reason !== 'failed') return { outcome, failures };
      if (isExcused ? ++probes > attempts : ++failures >= attempts) {
        await wait(0);
        return { outcome, failures };
      }
      executor.counts.retried++;
      await wait(isExcused ? 0 : retryDelayMs(failures, { delayMs, maxDelayMs }));
    }
  }

  async #skip(delivery: Delivery, failure: Failure, failures: number): Promise<void> {
    const { republisher, summary, options } = this.#context;
    const { reason, error } = failure;
    // Only the fate of the items behind it can tell a bad item from an outage. There may be none.
    const turns = delivery.history.failures + 1;
    if (failure.isExcused && turns < (options.retry?.attempts ?? defaultAttempts)) {
      if (await republisher.moveToBack(delivery, { failures: turns, crashes: 0, error })) {
        return void summary.read--;
      }
    }
    this.#checkSkipLimit(failure);
    if (await republisher.park(delivery, { failures, crashes: 0, reason, error }))
      summary.skipped++;
    delivery.done();
  }

  #checkSkipLimit({ error, thrown }: Failure): void {
    const { summary, options } = this.#context;
    const { skipLimit = 10 } = options;
    if (summary.skipped < skipLimit) return;
    const message = `The batch job reached its skipLimit of ${skipLimit} with ${error}.`;
    throw new BatchError(message, { ...summary }, thrown);
  }
}

/** The item is what `process` returned. Interceptors can refuse it, but are not expected to pass a result on. */
function processTask(
  item: ItemReading,
  delivery: Delivery,
  process: (message: unknown) => unknown,
): Omit<Task, 'end'> {
  let returned: unknown;
  return {
    call: item.call,
    delivery,
    messageCount: 0,
    around(handle) {
      if ('error' in item) throw item.error;
      const chain = handle();
      if (chain === returned) return chain;
      // An interceptor that swallows an error has filtered the item out.
      return Promise.resolve(chain).then(() => Promise.resolve(returned).catch(() => {}));
    },
    handler: () =>
      (returned = 'message' in item ? nativeIfThenable(process(item.message())) : undefined),
  };
}

function dropIfLost(delivery: Delivery): boolean {
  if (delivery.isLost) delivery.done();
  return delivery.isLost;
}

/** It has no sender and no headers, since those differ from item to item. */
function writeCall(service: string, id: string): IncomingCall {
  const nobody = { caller: undefined, userId: undefined, redelivered: false, headers: {} };
  const what = { kind: 'oneway', via: 'queue', service, method: 'write', args: [] as [] } as const;
  return new IncomingCall({ side: 'server', id, ...what, ...nobody }, Infinity);
}
