import { otherOwnerOf } from '../owner.js';
import type { Rpc } from '../types.js';
import { listenerChecks } from '../execution/options.js';
import { aRetry } from '../listener/retries.js';
import { maxPrefetch } from '../listener/settings.js';
import type { ReceivedMessage } from '../listener/types.js';
import { endpointOf } from '../endpoint.js';
import {
  aDuration,
  aFunction,
  aSignal,
  checkOptions,
  integerBetween,
  type Check,
} from '../support/options.js';
import { BatchJob, defaultChunkSize } from './job.js';
import { readerOf } from './sources.js';
import type { BatchOptions, BatchSummary } from './types.js';

const orInfinity =
  (check: Check): Check =>
  (value, name) =>
    value === Infinity ? undefined : check(value, name);

/** Reads a queue in chunks, each acknowledged only once it is written. Rejects with `BatchError`. */
export async function runBatch<Item, Message = ReceivedMessage>(
  rpc: Rpc,
  options: BatchOptions<Item, Message>,
): Promise<BatchSummary> {
  const owner = otherOwnerOf(rpc);
  if (owner) return owner.runBatch(rpc, options);
  const endpoint = endpointOf(rpc);
  const { name, paused, queueType, autoPause } = listenerChecks;
  const { interceptors, handlerTimeoutMs, abandonAfterMs } = listenerChecks;
  checkOptions('runBatch()', options, {
    queue: (queue) => readerOf(queue as string),
    process: aFunction,
    write: aFunction,
    chunkSize: integerBetween(1, Math.floor(maxPrefetch / 2)),
    flushAfterMs: aDuration,
    idleMs: orInfinity(aDuration),
    signal: aSignal,
    retry: aRetry,
    skipLimit: orInfinity(integerBetween(0, Number.MAX_SAFE_INTEGER)),
    onProgress: aFunction,
    name,
    paused,
    queueType,
    autoPause,
    interceptors,
    handlerTimeoutMs,
    abandonAfterMs,
  });
  for (const required of ['process', 'write'] as const) aFunction(options[required], required);
  const reader = readerOf(options.queue);
  const queue = reader.queue(endpoint.namespace, options.queueType ?? endpoint.queueType);
  let job!: BatchJob;
  const listener = await endpoint.listen({
    kind: 'batch',
    hasContract: reader.hasContract,
    options: { ...options, concurrency: 1 },
    defaultName: reader.name,
    queue: () => queue,
    // The next chunk arrives while this one is written.
    prefetch: 2 * (options.chunkSize ?? defaultChunkSize),
    createWorker: (executor, context) =>
      (job = new BatchJob({
        ...context,
        endpoint,
        executor,
        reader,
        options: options as BatchOptions<unknown, unknown>,
      })),
  });
  return job.run(listener);
}
