import type { BrokerInfo, Channel } from '../connection/channel.js';
import type { Refusal } from '../connection/refusal.js';
import type { Setup } from '../connection/setup.js';
import { mayBeQuorum, sideName, sideQueue, type QueueSpec } from '../connection/topology.js';
import { oncePerMessage } from '../support/logger.js';
import type { ConsumedQueue } from './consumer-channel.js';
import type { ListenerSettings } from './settings.js';

/** The queues that a listener consumes: declares them, and finds out what became of them. */
export class ListenerQueues {
  readonly #settings: ListenerSettings;
  readonly #warnOnce: (message: string) => void;
  #spec: QueueSpec;
  #broker: BrokerInfo | undefined;
  #lacksSides = false;
  #hasSideQueues = false;
  #hasDeadLetterRoute = false;

  constructor(settings: ListenerSettings) {
    this.#settings = settings;
    this.#spec = settings.queue();
    this.#warnOnce = oncePerMessage(settings.logger, { listener: settings.name });
  }

  get spec(): QueueSpec {
    return this.#spec;
  }

  get hasSideQueues(): boolean {
    return this.#hasSideQueues;
  }

  /** What the broker gives up on is known to go to the dead queue. */
  get hasDeadLetterRoute(): boolean {
    return this.#hasDeadLetterRoute;
  }

  get mayBeQuorum(): boolean {
    return mayBeQuorum(this.#spec, this.#settings.connection.declares);
  }

  /** With one attempt and no order, they only serve to isolate crashes. */
  get #mayLackSides(): boolean {
    return this.#settings.retry?.attempts === 1 && !this.#settings.isOrdered;
  }

  /** Resolves to the queues to consume, the listener's own first. */
  async declare(setup: Setup): Promise<ConsumedQueue[]> {
    const { connection, queue, retry } = this.#settings;
    const { broker } = setup.channel;
    // An exclusive queue needs a new name on each connection: the old one may still hold the lock.
    if (broker !== (this.#broker ?? broker)) this.#spec = queue();
    this.#broker = broker;
    const spec = this.#spec;
    const isAsSpecified = (await setup.queue(spec)) !== undefined;
    const consumed: ConsumedQueue[] = [{ role: 'main', name: spec.name }];
    const declareSides = async (): Promise<void> => {
      // It is declared when it is first needed, which would be too late to find it missing.
      if (!connection.declares && retry?.attempts !== 1)
        await setup.queue(sideQueue(spec, 'dead', spec.type ?? 'classic'));
      for (const role of ['retry', 'suspect'] as const) {
        const side = sideQueue(spec, role, spec.type ?? 'classic');
        await setup.queue(side);
        consumed.push({ role, name: side.name });
      }
    };
    if (retry !== undefined && !spec.temporary && !this.#lacksSides) {
      await (this.#mayLackSides ? setup.optional('side queues', declareSides) : declareSides());
    }
    this.#hasSideQueues = consumed.length > 1;
    this.#hasDeadLetterRoute = isAsSpecified && spec.companion !== undefined;
    if (this.#hasSideQueues && spec.type === 'quorum' && !this.#hasDeadLetterRoute)
      await this.#declareDeadForSides(setup);
    return consumed;
  }

  /** True if the refusal is of a side queue that the listener can do without, as it then does. */
  doWithout(refusal: Refusal): boolean {
    const isOfSide = (['retry', 'suspect'] as const).some((side) =>
      refusal.text.includes(`'${sideName(this.#spec, side)}'`),
    );
    const isForGood = refusal.kind === 'forbidden' || refusal.kind === 'missing';
    if (!this.#mayLackSides || !isOfSide || !isForGood) return false;
    return (this.#lacksSides = true);
  }

  /**
   * Why the channel before this one ended. From RabbitMQ 4.3, the consumer timeout of a quorum
   * queue cancels the consumer just as a deletion does.
   */
  async whatEnded(
    { cancelledQueue, refusal, broker }: Channel,
    heldMessages: boolean,
    setup: Setup,
  ): Promise<'deletion' | 'timeout' | undefined> {
    const { name, stem = name, temporary } = this.#spec;
    if (temporary) return undefined;
    if (refusal?.misses(name) || (await setup.findQueue(name)) === 'missing') return 'deletion';
    if (cancelledQueue !== name && !cancelledQueue?.startsWith(stem)) return undefined;
    const mayTimeOut = heldMessages && this.mayBeQuorum && broker.isAtLeast(4, 3);
    if (mayTimeOut && (await setup.findQueue(cancelledQueue)) !== 'missing') return 'timeout';
    // Another node may have declared it again already.
    return cancelledQueue === name ? 'deletion' : undefined;
  }

  /** An exclusive queue outlives its channel, and would go on filling. */
  async deleteIfTemporary(): Promise<void> {
    if (!this.#spec.temporary || this.#broker === undefined) return;
    await this.#settings.connection.deleteQueue(this.#spec.name);
  }

  /** Quorum side queues route to it even if the main queue does not. A user who may not declare it still starts. */
  async #declareDeadForSides(setup: Setup): Promise<void> {
    const dead = sideQueue(this.#spec, 'dead', 'quorum');
    if (await setup.optional('dead queue', () => setup.companion(dead))) return;
    this.#warnOnce(
      `${dead.name} is missing and cannot be declared. Until it exists, the broker deletes what passes the delivery limit of the retry and suspect queues.`,
    );
  }
}
