import type { Setup } from '../connection/setup.js';
import type { Endpoint } from '../endpoint.js';
import type { Delivery } from '../listener/delivery.js';
import type { Retries } from '../listener/retries.js';
import type { ServiceDefinition } from '../definition.js';
import { graceMs, Peers } from '../rpc/peers.js';
import { controlQueue } from '../rpc/topology.js';
import { readControl } from '../rpc/wire/control.js';
import { oncePerMessage, quote } from '../support/logger.js';

export interface GroupMember {
  readonly service: ServiceDefinition;
  /** The group's, within the namespace. A temporary subscriber shares none. */
  readonly queue: string | undefined;
  readonly handled: Iterable<string>;
  readonly isOrdered?: boolean;
}

/** Sees to the events that one instance has no handler for: another of its group may have one. */
export class UnhandledEvents {
  readonly #endpoint: Endpoint;
  readonly #member: GroupMember;
  readonly #retries: Retries;
  readonly #peers: Peers;
  readonly #warnOnce: (message: string) => void;

  constructor(endpoint: Endpoint, member: GroupMember, retries: Retries) {
    const { service, queue = service.name, handled } = member;
    this.#endpoint = endpoint;
    this.#member = member;
    this.#retries = retries;
    this.#peers = new Peers(endpoint, queue, handled);
    this.#warnOnce = oncePerMessage(endpoint.logger, { queue });
  }

  /** A user who may not use the control exchange works on as if it were alone. */
  async prepare(setup: Setup): Promise<void> {
    const { queue } = this.#member;
    if (queue === undefined) return;
    const node = this.#endpoint.privateQueueName('node');
    const hasInbox = await setup.optional('control queue', () =>
      setup.inbox(
        controlQueue(this.#endpoint.namespace, node, queue),
        ({ content, properties }) => {
          const { peer } = readControl(content);
          if (peer) this.#peers.heard(peer, properties.userId);
        },
      ),
    );
    if (!hasInbox) return;
    await this.#peers.join(setup, node);
    if (this.#member.isOrdered) this.#peers.announce();
  }

  /** Whether another instance handles it. If not, the caller is to skip it. */
  async isForPeer(event: string): Promise<boolean> {
    if (await this.#peers.handle([event], graceMs.message)) return true;
    this.#warnIfUnknown(event);
    return false;
  }

  /** Resolves to false, and leaves the delivery to the caller, if no other instance handles it. */
  async passOn(event: string, delivery: Delivery): Promise<boolean> {
    if (await this.#peers.handle([event], graceMs.message)) {
      if (await this.#retries.passOn(delivery, false)) return true;
    }
    if (delivery.isLost) {
      delivery.done();
      return true;
    }
    this.#warnIfUnknown(event);
    return false;
  }

  #warnIfUnknown(event: string): void {
    const { service, queue = service.name } = this.#member;
    if (!service.methods.some(({ name }) => name === event)) {
      this.#warnOnce(
        `${queue} skips the event ${quote(event)}: its contract has none of that name, and it knows of no other instance that handles it.`,
      );
    }
  }
}
