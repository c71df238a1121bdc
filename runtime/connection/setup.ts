// Declares topology on the channel that will use it, so that setting up never needs a second one.
// A refusal closes that channel. Where there is another way, the refusal is remembered, and the whole
// setup starts over on a new channel.

import type { Channel, Message, QueueCounts } from './channel.js';
import type { Connection } from './connection.js';
import { Refusal } from './refusal.js';
import {
  exchangeOptions,
  queueOptions,
  sideName,
  type ExchangeSpec,
  type QueueSpec,
} from './topology.js';

const maxRemembered = 10_000;
const importAdvice =
  'With declare: false it must exist already: import what "amqp-remoting topology" prints.';
const foreignAdvice =
  'It is not ours to declare: check its name and the vhost, or have its owner declare it.';

class StartOver extends Error {}

type SetupStep = () => Promise<unknown>;

interface EarlierAttempts {
  /** Steps that the broker will go on refusing. */
  readonly refused: Map<string, Refusal>;
  /** Steps that it refused during this setup. */
  readonly refusedNow: Map<string, Refusal>;
  /** Whether a queue or an exchange that others may have declared is ours to declare again. */
  readonly ours: Map<string, boolean>;
}

/** Opens channels that are set up, and remembers which ways of declaring the broker accepts. */
export class Declarer {
  readonly connection: Connection;
  readonly #refused = new Map<string, Refusal>();
  readonly #ours = new Map<string, boolean>();

  constructor(connection: Connection) {
    this.connection = connection;
  }

  /** `setUp` may be run several times, each on a new channel. */
  async open(setUp: (setup: Setup) => Promise<unknown>, confirming = false): Promise<Setup> {
    const memory: EarlierAttempts = {
      refused: this.#refused,
      refusedNow: new Map(),
      ours: this.#ours,
    };
    for (;;) {
      const channel = await this.connection.openChannel(confirming);
      const setup = new Setup(channel, this.connection.declares, memory);
      try {
        await setUp(setup);
        return setup;
      } catch (error) {
        await channel.close();
        if (error instanceof StartOver) continue;
        // An operator may change what was refused, so the next setup asks again.
        if (error instanceof Refusal) this.#refused.clear();
        throw error;
      }
    }
  }
}

/** One channel's declarations, which it can make again in case someone has deleted them. */
export class Setup {
  readonly channel: Channel;
  readonly #declares: boolean;
  readonly #memory: EarlierAttempts;
  readonly #exchanges = new Set<string>();
  readonly #counts = new Map<string, QueueCounts | undefined>();
  readonly #restoring: SetupStep[] = [];

  constructor(channel: Channel, declares: boolean, memory: EarlierAttempts) {
    this.channel = channel;
    this.#declares = declares;
    this.#memory = memory;
  }

  /** Needs no permission to configure an exchange that exists. */
  async exchange(spec: ExchangeSpec): Promise<void> {
    const { name, type, transient = false, asItStands = false } = spec;
    if (this.#exchanges.has(name)) return;
    this.#exchanges.add(name);
    const key = `exchange ${name}`;
    const isForeign = this.#memory.ours.get(key) === false;
    let refusal: Refusal | undefined;
    if ((this.#declares || transient) && !isForeign) {
      const declare = (): Promise<void> =>
        this.channel.declareExchange(name, type, exchangeOptions(spec));
      const mayDiffer = asItStands || !this.#declares;
      refusal = await this.#attempt(
        `declare ${key}`,
        () => this.#keep(declare),
        ({ kind }) => kind === 'forbidden' || (kind === 'inequivalent' && mayDiffer),
      );
      if (refusal === undefined) return;
      if (refusal.kind === 'inequivalent') this.#memory.ours.set(key, false);
    }
    await this.#require(key, () => this.#keep(() => this.channel.checkExchange(name)), refusal);
  }

  /**
   * Declares a queue with its exchanges and bindings. Resolves to its counts if it is known to have
   * the arguments of `spec`, and to undefined if it is used as it stands.
   */
  async queue(spec: QueueSpec): Promise<QueueCounts | undefined> {
    const { name, companion } = spec;
    for (const { exchange } of spec.bindings) await this.exchange(exchange);
    const counts = await this.#declareQueue(spec);
    const check: SetupStep = () => this.channel.checkQueue(name);
    // The broker tells a consumer when its queue is deleted.
    if (this.#mayCheck(name)) this.repeat(async () => this.channel.consumes(name) || check());
    await this.#bind(spec);
    // Last, so that a refusal of the main queue leaves nothing behind.
    if (companion && counts) await this.companion(companion);
    return counts;
  }

  /** A queue that others dead-letter to. If it is deleted, it is restored on the same channel. */
  async companion(spec: QueueSpec): Promise<void> {
    await this.#keep(async () => this.#counts.set(spec.name, await this.#declareQueue(spec)));
  }

  /** A queue that lasts as long as this channel, and whose messages need no acknowledgement. */
  async inbox(spec: QueueSpec, onMessage: (message: Message) => void): Promise<void> {
    for (const { exchange } of spec.bindings) await this.exchange(exchange);
    // Bound last: a queue that never had its consumer stays, and must not fill.
    await this.channel.consumeTemporaryQueue(spec.name, onMessage);
    await this.#bind(spec);
  }

  /** Resolves to false, and goes on without it, if the broker does not allow `work` or lacks what it needs. */
  async optional(what: string, work: SetupStep): Promise<boolean> {
    const isTolerated = ({ lasting, kind }: Refusal): boolean => lasting || kind === 'missing';
    return (await this.#attempt(what, work, isTolerated)) === undefined;
  }

  /** True as well if the broker will not say. */
  async hasExchange(name: string): Promise<boolean> {
    const check: SetupStep = () => this.channel.checkExchange(name);
    return (await this.#look(`exchange ${name}`, name, check)) !== 'missing';
  }

  /** `hidden` if the broker will not say: some versions show a queue only to who may configure it. */
  findQueue(name: string): Promise<QueueCounts | 'missing' | 'hidden'> {
    return this.#look(`queue ${name}`, name, () => this.channel.checkQueue(name));
  }

  /**
   * For after the setup, since it never starts over. Resolves once the queue has this channel's
   * acknowledgements, with its counts if the broker shows them.
   */
  async countsOf(name: string): Promise<QueueCounts | undefined> {
    if (this.#mayCheck(name)) return this.channel.checkQueue(name);
    return void (await this.channel.roundTrip());
  }

  /** What the latest restore saw of a queue's companion, if it declares that. */
  restoredCountsOf(companion: string): QueueCounts | undefined {
    return this.#counts.get(companion);
  }

  /** Adds a step to `restore`. */
  repeat(step: SetupStep): void {
    this.#restoring.push(step);
  }

  /** AMQP tells nobody when an exchange or a binding is deleted, and cannot list them. */
  async restore(): Promise<void> {
    for (const step of this.#restoring) await step();
  }

  async #declareQueue(spec: QueueSpec): Promise<QueueCounts | undefined> {
    const { name, existing } = spec;
    const key = `queue ${name}`;
    let counts: QueueCounts | undefined;
    const declare = async (options = queueOptions(spec)): Promise<void> => {
      counts = await this.channel.declareQueue(name, options);
    };
    let refusal: Refusal | undefined;
    if (spec.temporary || spec.private) {
      await declare();
    } else if (this.#declares && (await this.#isOurs(spec))) {
      const isTolerated = existing ? isSomeoneElses : wasDeclaredWithoutType;
      refusal = await this.#attempt(`declare ${key}`, declare, isTolerated);
      if (refusal && !existing) await declare({ arguments: spec.arguments });
    }
    if (counts === undefined)
      await this.#require(key, () => this.channel.checkQueue(name), refusal);
    return counts;
  }

  /**
   * A queue that exists is taken for ours only if it is just what we would declare, and has our
   * retry queue beside it. Decided once: later, its absence may mean that its owner deleted it.
   */
  async #isOurs(spec: QueueSpec): Promise<boolean> {
    const { name, existing } = spec;
    if (existing !== 'respect') return existing !== 'require';
    const key = `queue ${name}`;
    const declare: SetupStep = () => this.channel.declareQueue(name, queueOptions(spec));
    const isOurs =
      this.#memory.ours.get(key) ??
      ((await this.findQueue(name)) === 'missing' ||
        ((await this.findQueue(sideName(spec, 'retry'))) !== 'missing' &&
          !(await this.#attempt(`declare ${key}`, declare, isSomeoneElses))));
    this.#memory.ours.set(key, isOurs);
    return isOurs;
  }

  async #bind(spec: QueueSpec): Promise<void> {
    const { channel } = this;
    const isImported = !this.#declares && !spec.temporary && !spec.private;
    for (const { exchange, routingKey } of spec.bindings) {
      const { name, backup } = exchange;
      const bindTo = (source: string): Promise<void> =>
        this.#keep(() => channel.bindQueue(spec.name, source, routingKey));
      // First, so that an exchange that has come back never routes to only some of its queues.
      if (backup && channel.broker.bindsExchanges) {
        await this.optional(`backup ${name}`, async () => {
          await this.exchange(backup);
          await this.#keep(() => channel.bindExchange(backup.name, name));
          await bindTo(backup.name);
        });
      }
      // A binding cannot be checked, so one that may not be made is taken on trust.
      if (isImported) await this.optional(`bind ${name} to ${spec.name}`, () => bindTo(name));
      else await bindTo(name);
    }
  }

  /** `refusal` is why it was not declared. */
  async #require(key: string, check: SetupStep, refusal: Refusal | undefined): Promise<void> {
    try {
      await this.#attempt(`check ${key}`, check, ({ kind }) => kind === 'forbidden');
    } catch (error) {
      if (!(error instanceof Refusal) || error.kind !== 'missing') throw error;
      if (refusal !== undefined) throw refusal.kind === 'forbidden' ? refusal : error;
      throw new Refusal('undeclared', error.text, this.#declares ? foreignAdvice : importAdvice);
    }
  }

  async #look<Found>(
    key: string,
    name: string,
    check: () => Promise<Found>,
  ): Promise<Found | 'missing' | 'hidden'> {
    let found: Found | 'hidden' = 'hidden';
    const look: SetupStep = () =>
      this.#attempt(
        `check ${key}`,
        async () => (found = await check()),
        ({ kind }) => kind === 'forbidden',
      );
    const missing = await this.#attempt(`find ${key}`, look, (refusal) => refusal.misses(name));
    return missing ? 'missing' : found;
  }

  #mayCheck(queue: string): boolean {
    return !this.#refusalOf(`check queue ${queue}`);
  }

  async #keep(step: SetupStep): Promise<void> {
    await step();
    this.repeat(step);
  }

  /** Runs a step, unless the broker is known to refuse it: then it resolves to that refusal. */
  async #attempt(
    key: string,
    step: SetupStep,
    isTolerated: (refusal: Refusal) => boolean,
  ): Promise<Refusal | undefined> {
    const { refused, refusedNow } = this.#memory;
    const known = this.#refusalOf(key);
    if (known !== undefined) return known;
    try {
      return void (await step());
    } catch (error) {
      if (!(error instanceof Refusal) || !isTolerated(error)) throw error;
      refusedNow.set(key, error);
      if (refused.size >= maxRemembered) refused.clear();
      if (isSomeoneElses(error)) refused.set(key, error);
      throw new StartOver();
    }
  }

  #refusalOf(key: string): Refusal | undefined {
    const { refused, refusedNow } = this.#memory;
    const refusal = refusedNow.get(key) ?? refused.get(key);
    // So that it holds for this channel's life, whatever other setups forget.
    if (refusal !== undefined) refusedNow.set(key, refusal);
    return refusal;
  }
}

function isSomeoneElses({ kind }: Refusal): boolean {
  return kind === 'forbidden' || kind === 'inequivalent';
}

/** RabbitMQ 3 takes a classic queue that was declared without a type for a different one. */
function wasDeclaredWithoutType({ text }: Refusal): boolean {
  return /x-queue-type.*'classic'.*is none/.test(text);
}
