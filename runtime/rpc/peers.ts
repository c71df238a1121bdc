import type { Channel } from '../connection/channel.js';
import type { Setup } from '../connection/setup.js';
import type { Endpoint } from '../endpoint.js';
import type { Delivery } from '../listener/delivery.js';
import { Conditions } from '../support/waiting.js';
import { controlExchange } from './topology.js';
import { controlBody, type Peer } from './wire/control.js';
import { contentType } from './wire/json.js';

/** How long a peer that has fallen silent is waited for: it may be reconnecting, or restarting. */
export const graceMs = { call: 5000, message: 30_000 };
/** The wait for the peers that the broker counts. One of an earlier release never answers. */
const answerMs = 2000;
/** The wait for those that it does not count, since they are paused or just starting. */
const uncountedMs = 100;
const sendMs = 10_000;
const askEveryMs = 1000;
const maxContracts = 64;

/** The peers that handle one set of methods. */
interface PeerContract {
  readonly methods: ReadonlySet<string>;
  heardAt: number;
  /** When they were first asked, of the times that they have not answered. */
  silentSince: number | undefined;
}

/** This node, for as long as one channel lasts. */
interface Membership {
  readonly channel: Channel;
  readonly node: string;
  expected: number;
  readonly answered: Set<string>;
  introduced?: Promise<void> | undefined;
}

/**
 * Knows which methods the other nodes of a queue handle, so that during a rolling deploy a message
 * that this one does not know is left to them. Each says so when it starts, and when it is asked.
 */
export class Peers {
  readonly #endpoint: Endpoint;
  readonly #queue: string;
  readonly #methods: ReadonlySet<string>;
  readonly #changes = new Conditions();
  readonly #contracts = new Map<string, PeerContract>();
  #membership: Membership | undefined;
  #hasOtherUser = false;
  #askedAt = -Infinity;

  /** `queue` is its name within the namespace. */
  constructor(endpoint: Endpoint, queue: string, methods: Iterable<string>) {
    this.#endpoint = endpoint;
    this.#queue = queue;
    this.#methods = new Set(methods);
  }

  /** Call it before consuming, once the control queue `node` brings what it gets to `heard`. */
  async join(setup: Setup, node: string): Promise<void> {
    const { channel } = setup;
    const membership = { channel, node, expected: 0, answered: new Set<string>() };
    this.#membership = membership;
    this.#hasOtherUser = false;
    void channel.closed.then(() => this.#changes.changed());
    const queue = await setup.findQueue(this.#endpoint.namespace.of(this.#queue));
    membership.expected =
      typeof queue === 'object' ? queue.consumerCount : Number(queue === 'hidden');
    // Alone, it has no need to publish, which would get its connection blocked in a memory alarm.
    if (membership.expected > 0) void this.#introduce(membership);
  }

  /** For a node whose peers may stand by, and so are not counted. Call it after `join`. */
  announce(): void {
    if (this.#membership !== undefined) void this.#introduce(this.#membership);
  }

  /** Only a node of the same broker user believes what a copy says of its first sender. They have, as far as they said. */
  trustCopyOf({ message }: Delivery): boolean {
    if (message.properties.userId === undefined) return true;
    return this.#endpoint.connection.userId !== undefined && !this.#hasOtherUser;
  }

  /** This node has no consumer just now, so one that starts may think itself alone, and say nothing. */
  mayMissNewcomers(): void {
    if (this.#membership === undefined) return;
    this.#membership.introduced = undefined;
    this.#membership.expected = 0;
  }

  heard({ node, methods, asks }: Peer, userId: string | undefined): void {
    const membership = this.#membership;
    if (membership === undefined || node === membership.node) return;
    this.#hasOtherUser ||= userId !== this.#endpoint.connection.userId;
    if (asks) void this.#tell(membership, node);
    if (membership.answered.size < membership.expected) membership.answered.add(node);
    if (methods.some((method) => !this.#methods.has(method))) {
      const key = JSON.stringify(methods);
      this.#contracts.delete(key);
      const [oldest = ''] = this.#contracts.keys();
      if (this.#contracts.size >= maxContracts) this.#contracts.delete(oldest);
      const heardAt = performance.now();
      this.#contracts.set(key, { methods: new Set(methods), heardAt, silentSince: undefined });
    }
    this.#changes.changed();
  }

  /** Whether another node that handles all these methods is there, or was within `grace` ms. */
  async handle(methods: readonly string[], grace: number): Promise<boolean> {
    const membership = this.#membership;
    if (membership === undefined) return false;
    const find = (): PeerContract[] =>
      [...this.#contracts.values()].filter((each) =>
        methods.every((name) => each.methods.has(name)),
      );
    if (find().length === 0) await this.#introduce(membership);
    const now = performance.now();
    return find().some((contract) => {
      if (now - contract.heardAt < askEveryMs) return true;
      contract.silentSince ??= now;
      if (now - contract.silentSince >= grace) return false;
      if (now - this.#askedAt >= askEveryMs) void this.#tell(membership);
      return true;
    });
  }

  /** Resolves once the peers have had their time to answer. */
  #introduce(membership: Membership): Promise<void> {
    return (membership.introduced ??= (async () => {
      const { channel, expected, answered } = membership;
      const { connection } = this.#endpoint;
      let isSent = false;
      void this.#tell(membership).then(() => {
        isSent = true;
        this.#changes.changed();
      });
      const stopObserving = connection.observe(() => this.#changes.changed());
      await this.#changes.until(() => isSent || connection.blocked || !channel.open, sendMs);
      stopObserving();
      const isOver = (): boolean => !channel.open || (expected > 0 && answered.size >= expected);
      await this.#changes.until(isOver, expected > 0 ? answerMs : uncountedMs);
    })());
  }

  /** Answers the node `to`, or without one asks them all. */
  async #tell({ channel, node }: Membership, to?: string): Promise<void> {
    const asks = to === undefined;
    if (asks) this.#askedAt = performance.now();
    const body = controlBody({ peer: { node, methods: [...this.#methods], asks } });
    const properties = { contentType, userId: this.#endpoint.connection.userId };
    const exchange = controlExchange(this.#endpoint.namespace);
    const sending = { exchange, routingKey: to ?? this.#queue, body, properties };
    await this.#endpoint.publisher.sendToNewQueue(sending, () => channel.open);
  }
}
