import { limits } from '../limits.js';
import { notImplemented, ProtocolError, resource } from '../wire/protocol-error.js';
import { toDeadLetter, wouldCycle } from './dead-letter.js';
import { Exchange, exchangeTypes, type Binding, type ExchangeSettings } from './exchange.js';
import type { Memory } from './memory.js';
import type { DeathReason, Message } from './message.js';
import type { QueueSettings } from './queue-settings.js';
import { Queue, type QueueHost } from './queue.js';

const headersExchanges = ['amq.headers', 'amq.match'];

/** The exchanges, queues and bindings of the broker's one virtual host. */
export class Vhost implements QueueHost {
  readonly memory: Memory;
  readonly #exchanges = new Map<string, Exchange>();
  readonly #queues = new Map<string, Queue>();
  readonly #bindings = new Map<Queue, Map<string, Binding>>();
  readonly #exclusiveQueues = new WeakMap<object, Set<Queue>>();
  #bindingCount = 0;
  #deadLetters: Message[] = [];

  constructor(memory: Memory) {
    this.memory = memory;
    const flags = { durable: true, autoDelete: false, internal: false };
    this.addExchange('', { type: 'direct', ...flags });
    for (const type of exchangeTypes) this.addExchange(`amq.${type}`, { type, ...flags });
  }

  findExchange(name: string): Exchange | undefined {
    if (headersExchanges.includes(name)) throw notImplemented("the exchange type 'headers'");
    return this.#exchanges.get(name);
  }

  exchange(name: string): Exchange {
    const exchange = this.findExchange(name);
    if (exchange !== undefined) return exchange;
    throw new ProtocolError('NOT_FOUND', `no ${resource('exchange', name)}`);
  }

  addExchange(name: string, settings: ExchangeSettings): void {
    checkRoom('exchanges', this.#exchanges.size);
    this.#exchanges.set(name, new Exchange(name, settings));
  }

  deleteExchange(exchange: Exchange): void {
    this.#exchanges.delete(exchange.name);
    for (const binding of exchange.bindings()) this.#forget(binding);
  }

  findQueue(name: string): Queue | undefined {
    return this.#queues.get(name);
  }

  addQueue(name: string, settings: QueueSettings): Queue {
    checkRoom('queues', this.#queues.size);
    const queue = new Queue(name, settings, this);
    this.#queues.set(name, queue);
    this.#bindings.set(queue, new Map());
    const { owner } = settings;
    if (owner !== undefined) {
      this.#exclusiveQueues.set(
        owner,
        (this.#exclusiveQueues.get(owner) ?? new Set<Queue>()).add(queue),
      );
    }
    return queue;
  }

  deleteQueue(queue: Queue): void {
    for (const binding of this.#bindings.get(queue)?.values() ?? []) this.unbind(binding);
    this.#bindings.delete(queue);
    this.#queues.delete(queue.name);
    const { owner } = queue.settings;
    if (owner !== undefined) this.#exclusiveQueues.get(owner)?.delete(queue);
    queue.destroy();
  }

  deleteQueuesOf(owner: object): void {
    for (const queue of this.#exclusiveQueues.get(owner) ?? []) this.deleteQueue(queue);
  }

  bind(binding: Binding): void {
    const bindings = this.#bindings.get(binding.queue);
    if (bindings === undefined || bindings.has(binding.id)) return;
    checkRoom('bindings', this.#bindingCount);
    this.#bindingCount++;
    bindings.set(binding.id, binding);
    binding.exchange.add(binding);
  }

  unbind({ queue, id, exchange }: Binding): void {
    const binding = this.#bindings.get(queue)?.get(id);
    if (binding === undefined) return;
    this.#forget(binding);
    if (exchange.settings.autoDelete && !exchange.inUse) this.deleteExchange(exchange);
  }

  /** Each queue once, however many keys and bindings lead to it. */
  route(message: Message): Set<Queue> {
    const queues = new Set<Queue>();
    const exchange = this.#exchanges.get(message.exchange);
    for (const key of [message.routingKey, ...message.cc, ...message.bcc]) {
      const named = message.exchange === '' ? this.#queues.get(key) : undefined;
      if (named === undefined) exchange?.route(key, queues);
      else queues.add(named);
    }
    return queues;
  }

  deadLetter(from: Queue, message: Message, reason: DeathReason): void {
    const exchange = from.settings.deadLetterExchange;
    if (exchange === undefined) return;
    // Later, since the route may lead back to a queue that is in the middle of an operation.
    if (this.#deadLetters.length === 0) queueMicrotask(() => this.#routeDeadLetters());
    this.#deadLetters.push(toDeadLetter(message, from, exchange, reason));
  }

  /** Loses what a restart loses. Every connection must be gone. */
  recover(): void {
    this.#routeDeadLetters();
    for (const exchange of this.#exchanges.values()) {
      if (!exchange.settings.durable) this.deleteExchange(exchange);
    }
    for (const queue of this.#queues.values()) queue.recover();
  }

  destroy(): void {
    this.#deadLetters = [];
    for (const queue of this.#queues.values()) this.deleteQueue(queue);
  }

  #routeDeadLetters(): void {
    for (const message of this.#deadLetters.splice(0)) {
      for (const queue of this.route(message)) {
        if (!wouldCycle(message, queue)) queue.enqueue(message);
      }
    }
  }

  #forget(binding: Binding): void {
    this.#bindingCount--;
    this.#bindings.get(binding.queue)?.delete(binding.id);
    binding.exchange.remove(binding);
  }
}

function checkRoom(kind: 'exchanges' | 'queues' | 'bindings', count: number): void {
  if (count < limits[kind]) return;
  throw new ProtocolError('PRECONDITION_FAILED', `the limit of ${limits[kind]} ${kind} is reached`);
}
