import type { Executor } from '../execution/executor.js';
import { IncomingCall } from '../execution/incoming-call.js';
import { nativeIfThenable, type Task } from '../execution/task.js';
import type { Delivery } from '../listener/delivery.js';
import type { Outcome } from '../listener/retries.js';
import type { ItemReading } from './sources.js';
import type { BatchOptions } from './types.js';

/** One step of a job, which waits for it. */
abstract class BatchTask implements Task {
  abstract readonly call: IncomingCall;
  abstract readonly delivery: Delivery | undefined;
  #outcome: Outcome | 'pending' = 'pending';
  #resolve: ((outcome: Outcome) => void) | undefined;

  abstract handler(): unknown;

  /** Makes no promise unless it has to: there may be millions of items. */
  runOn(executor: Executor): Outcome | Promise<Outcome> {
    executor.run(this);
    if (this.#outcome !== 'pending') return this.#outcome;
    return new Promise((resolve) => (this.#resolve = resolve));
  }

  end(outcome: Outcome): void {
    this.#outcome = outcome;
    this.#resolve?.(outcome);
  }
}

/** Its result is what `process` returned. Interceptors can refuse an item, but need not pass one on. */
export class ProcessTask extends BatchTask {
  readonly call: IncomingCall;
  readonly delivery: Delivery;
  readonly messageCount = 0;
  readonly #item: ItemReading;
  readonly #options: BatchOptions<unknown, unknown>;
  #returned: unknown;

  constructor(item: ItemReading, delivery: Delivery, options: BatchOptions<unknown, unknown>) {
    super();
    this.call = item.call;
    this.delivery = delivery;
    this.#item = item;
    this.#options = options;
  }

  around(handle: () => unknown): unknown {
    if ('error' in this.#item) throw this.#item.error;
    const chain = handle();
    if (chain === this.#returned) return chain;
    // An interceptor that swallows an error has filtered the item out.
    return Promise.resolve(chain).then(() => Promise.resolve(this.#returned).catch(() => {}));
  }

  handler(): unknown {
    if ('message' in this.#item)
      this.#returned = nativeIfThenable(this.#options.process(this.#item.message()));
    return this.#returned;
  }
}

/** Its call has no sender and no headers, since those differ from item to item. */
export class WriteTask extends BatchTask {
  readonly call: IncomingCall;
  readonly delivery = undefined;
  readonly skipsInterceptors = true;
  readonly messageCount: number;
  readonly handler: () => unknown;

  constructor(queue: string, id: string, messageCount: number, write: () => unknown) {
    super();
    const nobody = { caller: undefined, userId: undefined, redelivered: false, headers: {} };
    const what = { kind: 'oneway', via: 'queue', service: queue, method: 'write' } as const;
    this.call = new IncomingCall({ side: 'server', id, ...what, ...nobody }, Infinity);
    this.messageCount = messageCount;
    this.handler = write;
  }
}
