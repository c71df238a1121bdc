import { limits } from '../limits.js';
import { invalidArgument, notAnInteger, refuseUnknownArguments } from '../model/arguments.js';
import type { QueueConsumer } from '../model/consumers.js';
import { directReplyQueue, newDirectReplyAddress, newName } from '../model/names.js';
import { readQueueSettings } from '../model/queue-settings.js';
import type { Queue } from '../model/queue.js';
import { integerOf, type FieldTable } from '../wire/field-table.js';
import type { AmqpMethod } from '../wire/methods.js';
import { notImplemented, ProtocolError, resource } from '../wire/protocol-error.js';
import type { ChannelContext } from './context.js';
import { requireQueue } from './queue-methods.js';
import { Unacknowledged } from './unacknowledged.js';

interface Subscription extends QueueConsumer {
  readonly queue: Queue;
}

/** The receiving side of a channel: its consumers, and what they have not yet acknowledged. */
export class Consuming {
  readonly unacknowledged = new Unacknowledged();
  readonly #context: ChannelContext;
  readonly #subscriptions = new Map<string, Subscription>();
  /** Applies to each consumer that starts from now on. */
  #prefetch = Infinity;

  constructor(context: ChannelContext) {
    this.#context = context;
  }

  setPrefetch({ prefetchSize, prefetchCount, global }: AmqpMethod<'basic.qos'>): void {
    if (prefetchSize !== 0) throw notImplemented(`prefetch_size!=0 (${prefetchSize})`);
    if (global && prefetchCount !== 0) throw notImplemented('global prefetch');
    this.#prefetch = prefetchCount || Infinity;
  }

  consume(method: AmqpMethod<'basic.consume'>): void {
    const context = this.#context;
    const consumerTag = method.consumerTag || newName('amq.ctag');
    if (this.#subscriptions.has(consumerTag)) {
      throw new ProtocolError('NOT_ALLOWED', `attempt to reuse consumer tag '${consumerTag}'`);
    }
    if (this.#subscriptions.size >= limits.consumersPerChannel) {
      const text = `reached maximum (${limits.consumersPerChannel}) of consumers per channel`;
      throw new ProtocolError('NOT_ALLOWED', text);
    }
    const priority = readPriority(method.queue, method.arguments);
    const queue =
      method.queue === directReplyQueue
        ? this.#createReplyQueue(method.noAck)
        : requireQueue(context, method.queue);
    // RabbitMQ's quorum queues take no notice of the flag.
    const exclusive = method.exclusive && !queue.settings.quorum;
    if (!queue.admitsConsumer(exclusive)) {
      const text = `${resource('queue', queue.name)} in exclusive use`;
      throw new ProtocolError('ACCESS_REFUSED', text);
    }

    const prefetch = this.#prefetch;
    const credit = { inFlight: 0 };
    const revoke = (): void => {
      // It may be cancelled already, and its tag in use again.
      if (this.#subscriptions.get(consumerTag) !== subscription) return;
      this.#subscriptions.delete(consumerTag);
      if (!context.peer.supports('consumer_cancel_notify')) return;
      context.send({ name: 'basic.cancel', consumerTag, noWait: true });
    };
    const timedOut = (): void => {
      revoke();
      queue.removeConsumer(subscription);
    };
    const subscription: Subscription = {
      queue,
      priority,
      exclusive,
      ready: () => credit.inFlight < prefetch && !context.peer.congested,
      deliver: (entry) => {
        const { redelivered } = entry;
        const { exchange, routingKey } = entry.message;
        const deliveryTag = this.unacknowledged.add(
          { queue, entry, credit, timedOut },
          method.noAck,
        );
        context.send(
          { name: 'basic.deliver', consumerTag, deliveryTag, redelivered, exchange, routingKey },
          queue.contentOf(entry),
        );
      },
      queueDeleted: revoke,
    };
    this.#subscriptions.set(consumerTag, subscription);
    if (!method.noWait) context.send({ name: 'basic.consume-ok', consumerTag });
    queue.addConsumer(subscription);
  }

  /** What the consumer holds stays unacknowledged. An unknown tag is no error. */
  cancel(consumerTag: string): void {
    const subscription = this.#subscriptions.get(consumerTag);
    if (subscription === undefined) return;
    this.#subscriptions.delete(consumerTag);
    if (subscription.queue === this.#context.replyQueue) this.#context.replyQueue = undefined;
    subscription.queue.removeConsumer(subscription);
  }

  get(method: AmqpMethod<'basic.get'>): void {
    const context = this.#context;
    const queue = requireQueue(context, method.queue);
    const entry = queue.get();
    if (entry === undefined) return context.send({ name: 'basic.get-empty', reserved: '' });
    const { redelivered } = entry;
    const { exchange, routingKey } = entry.message;
    const { messageCount } = queue;
    const deliveryTag = this.unacknowledged.add({ queue, entry }, method.noAck);
    context.send(
      { name: 'basic.get-ok', deliveryTag, redelivered, exchange, routingKey, messageCount },
      queue.contentOf(entry),
    );
  }

  /** The socket has room again. */
  resume(): void {
    for (const [tag, subscription] of [...this.#subscriptions]) {
      if (this.#context.peer.congested) return;
      // To the back, so that one long queue cannot take all the room every time.
      this.#subscriptions.delete(tag);
      this.#subscriptions.set(tag, subscription);
      subscription.queue.dispatch();
    }
  }

  stop(): void {
    for (const consumerTag of this.#subscriptions.keys()) this.cancel(consumerTag);
    this.unacknowledged.settleAll('failed');
  }

  #createReplyQueue(noAck: boolean): Queue {
    const context = this.#context;
    if (!noAck) throw new ProtocolError('PRECONDITION_FAILED', 'reply consumer cannot acknowledge');
    if (context.replyQueue !== undefined) {
      throw new ProtocolError('PRECONDITION_FAILED', 'reply consumer already set');
    }
    const name = newDirectReplyAddress();
    const flags = { durable: false, autoDelete: true, owner: context.peer };
    const settings = readQueueSettings(name, flags, new Map());
    return (context.replyQueue = context.peer.vhost.addQueue(name, settings));
  }
}

function readPriority(queue: string, given: FieldTable): number {
  refuseUnknownArguments('consumer', given, ['x-priority']);
  const value = given.get('x-priority');
  if (value === undefined) return 0;
  const priority = integerOf(value);
  if (priority !== undefined) return priority;
  throw invalidArgument('x-priority', resource('queue', queue), notAnInteger(value));
}
