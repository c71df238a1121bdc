import type { Rpc } from '../connect.js';
import type { Endpoint } from '../endpoint.js';
import type { Delivery } from '../listener/delivery.js';
import { isUndecodable, receivedMessage } from '../listener/message.js';
import { aRetry, failureOf, type Failure } from '../listener/retries.js';
import { listenerChecks } from '../listener/settings.js';
import type { Listener, ReceivedMessage } from '../listener/types.js';
import type { Worker, Workplace } from '../listener/worker.js';
import { callsOf } from '../rpc/bindings.js';
import { RunningCalls } from '../rpc/server/running-calls.js';
import { checkSize, WireError } from '../rpc/wire/json.js';
import { describeThrown } from '../support/logger.js';
import { aQueueName, checkOptions } from '../support/options.js';
import { isDenial } from '../support/rpc-error.js';
import { bindings, foreignQueue } from './foreign-queue.js';
import { messageCall } from '../execution/message-call.js';
import type { ListenOptions } from './types.js';

type Handler = (message: ReceivedMessage) => unknown;

/** Handles the messages of any queue. One whose handler throws is retried, and then parked. */
export async function listen(
  rpc: Rpc,
  options: ListenOptions,
  handler: Handler,
): Promise<Listener> {
  const { endpoint } = callsOf(rpc);
  checkOptions('listen()', options, {
    ...listenerChecks,
    queue: aQueueName,
    bind: bindings,
    retry: aRetry,
  });
  aQueueName(options.queue, 'queue');
  if (typeof handler !== 'function') throw new TypeError('listen() takes a handler function.');
  const queue = foreignQueue(options, options.queueType ?? endpoint.queueType);
  return endpoint.listen({
    kind: 'listener',
    options,
    defaultName: queue.name,
    queue: () => queue,
    retry: options.retry ?? {},
    createWorker: (workplace) => createWorker(endpoint, queue.name, handler, workplace),
  });
}

function createWorker(
  endpoint: Endpoint,
  queue: string,
  handler: Handler,
  { retries, slots, meter, breaker }: Workplace,
): Worker {
  const running = new RunningCalls();

  async function run({ message, channel }: Delivery): Promise<Failure | undefined> {
    if (!channel.open) return undefined;
    const startedAt = performance.now();
    const call = messageCall(queue, message);
    running.add(call);
    try {
      checkSize(message.content.length, 'the message', endpoint.limits);
      await call.within(async () => await handler(receivedMessage(message)));
      meter.succeeded(startedAt, performance.now());
      breaker.succeeded();
      return undefined;
    } catch (error) {
      meter.failed(startedAt, performance.now(), error);
      if (error instanceof WireError || isUndecodable(error))
        return failureOf('undecodable', error);
      if (isDenial(error)) return failureOf('refused', error);
      endpoint.logger.error(
        { err: error, queue },
        `The listener of ${queue} failed: ${describeThrown(error)}`,
      );
      return { ...failureOf('failed', error), excused: breaker.failed(error) };
    } finally {
      call.settle();
      running.delete(call);
    }
  }

  return {
    receive: (delivery) =>
      retries.handle(delivery, (report) => {
        void run(delivery).then((failure) => {
          report(failure);
          slots.release();
        });
      }),
    abandon: () => running.abandon(),
  };
}
