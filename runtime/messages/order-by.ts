import { isPromise } from 'node:util/types';
import type { Executor } from '../execution/executor.js';
import { nativeIfThenable, Unprocessable, type Task } from '../execution/task.js';
import type { Delivery } from '../listener/delivery.js';
import type { Outcome } from '../listener/retries.js';
import type { OrderedRun, Ordering } from '../listener/worker.js';
import { describeThrown } from '../support/logger.js';

export interface OrderBySettings<Message> {
  readonly executor: Executor;
  readonly orderBy: (message: Message) => unknown;
  /** Undefined for one that cannot be read, which its task will find too. */
  readonly read: (delivery: Delivery) => Message | undefined;
  readonly taskFor: (delivery: Delivery) => Task;
}

/** A worker's part in ordering: it finds each message's key, and runs its ordinary task. */
export function ordering<Message>(settings: OrderBySettings<Message>): Ordering {
  const { executor, orderBy, read, taskFor } = settings;
  return {
    keyOf(delivery) {
      const message = read(delivery);
      try {
        return message === undefined ? undefined : asKey(orderBy(message));
      } catch (error) {
        return new Unprocessable(`orderBy threw ${describeThrown(error)}`);
      }
    },
    run(delivery, keyError) {
      const task = taskFor(delivery);
      if (keyError !== undefined) {
        task.around = () => {
          throw keyError;
        };
      }
      const run = observed(task);
      executor.run(task);
      return run;
    },
  };
}

function asKey(value: unknown): string | Error | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  if (isPromise(value)) value.catch(() => {});
  const kind = isPromise(value) ? 'promise' : typeof value;
  return new Unprocessable(
    `orderBy must return a string, a number, a bigint or undefined, and not this ${kind}.`,
  );
}

/** Takes the task's outcome for the caller to settle, and follows its handler beyond that. */
function observed(task: Task): OrderedRun {
  const { call } = task;
  const handler = task.handler.bind(task);
  let handling: Promise<unknown> | undefined;
  task.handler = () => {
    const returned = nativeIfThenable(handler());
    if (isPromise(returned)) handling = Promise.allSettled([handling, returned]);
    return returned;
  };
  return {
    outcome: new Promise<Outcome>((resolve) => (task.end = resolve)),
    stopped: () => handling,
    abort() {
      const problem = 'this instance is no longer the active one, so another may run its key.';
      call.abort(call.error('unavailable', problem, true));
    },
  };
}
