import type { Channel } from '../../connection/channel.js';
import { Refusal } from '../../connection/refusal.js';
import type { Setup } from '../../connection/setup.js';
import { sideName } from '../../connection/topology.js';
import { Conditions, settlesBy } from '../../support/waiting.js';
import type { ConsumedQueue } from '../consumer-channel.js';
import { Intake, type IntakeOwner } from '../intake.js';
import type { ListenerQueues } from '../queues.js';
import type { ListenerSettings } from '../settings.js';
import { endsStart } from '../start-failure.js';
import type { ListenerStats } from '../types.js';
import type { Ordering } from '../worker.js';
import { survey, type QueueNames } from './election.js';
import { Runs } from './runs.js';
import { Stall } from './stall.js';
import { Term } from './term.js';

const lookEveryMs = { standby: 200, returning: 25, active: 1000 };
/** How long a standby leaves to the last active instance, which may only be reconnecting. */
const graceMs = 1500;
/** One that is not back by then tells its handlers to stop, ahead of the standby's start. */
const abortAfterMs = 1000;
/** How long a hand-over waits for anything but handlers, such as a copy that the broker does not take. */
const patienceMs = 1000;
/** And how long for what is only slow. */
const longPatienceMs = 30_000;
const heldBack =
  'its group is stalled, since it cannot hand over until its handlers have returned. If one never does, end this process.';

/** The intake of a listener with `orderBy`. It stands by until no other instance consumes, and hands over when it must. */
export class OrderedIntake extends Intake {
  readonly #settings: ListenerSettings;
  readonly #owner: IntakeOwner;
  readonly #queues: QueueNames;
  readonly #mayBeQuorum: boolean;
  readonly #changes = new Conditions();
  readonly #runs = new Runs(() => this.#proceed());
  readonly #stall = new Stall((text) => this.#log('warn', text));
  /** The listener's own channel, on which it only looks. */
  #channel: Channel | undefined;
  #term: Term | undefined;
  #contender: Term | undefined;
  #looking: Promise<void> | undefined;
  #unfinished: readonly number[] = [];
  /** No other instance has been seen since this one was active. */
  #wasLast = false;
  /** A queue with a single active consumer refuses an exclusive one, even while it has none. */
  #isExclusive = true;
  #mustLeave = false;
  #isNudged = false;
  #closed = false;
  #refusal: string | undefined;
  #warning: string | undefined;
  // `performance.now()` times.
  #lostAt = -Infinity;
  #awayUntil = 0;
  #vacantSince: number | undefined;
  #unorderedSince: number | undefined;
  #leavingSince: number | undefined;
  #heldBackSince: number | undefined;
  #abortTimer: NodeJS.Timeout | undefined;

  constructor(settings: ListenerSettings, queues: ListenerQueues, owner: IntakeOwner) {
    super(settings, queues, owner);
    const { spec } = queues;
    this.#settings = settings;
    this.#owner = owner;
    this.#mayBeQuorum = queues.mayBeQuorum;
    this.#queues = {
      main: spec.name,
      retry: sideName(spec, 'retry'),
      suspect: sideName(spec, 'suspect'),
    };
  }

  override get role(): ListenerStats['role'] {
    return this.#term?.channel.open ? 'active' : 'standby';
  }

  /** Closing waits for this to be 0, which takes the hand-over as well. */
  override get held(): number {
    return Math.max(this.#runs.size, Number(this.#term !== undefined));
  }

  override get hasConsumed(): boolean {
    return this.#looking !== undefined;
  }

  override get problem(): string | undefined {
    return this.#refusal ?? super.problem ?? (this.#term?.isStuck ? heldBack : this.#stall.problem);
  }

  override get warning(): string | undefined {
    return this.#warning;
  }

  override async open(setup: Setup, _: ConsumedQueue[], previous?: Channel): Promise<void> {
    await this.worker.prepare?.(setup, previous);
    for (const queue of Object.values(this.#queues)) {
      if ((await setup.findQueue(queue)) !== 'hidden') continue;
      throw new Refusal('forbidden', `orderBy must count the consumers of '${queue}', and may not`);
    }
    setup.repeat(() => Promise.resolve(this.#settings.handlers.review()));
    this.#channel = setup.channel;
    this.#vacantSince = undefined;
    if (this.#looking === undefined) await this.#look(setup.channel);
    this.#looking ??= this.#keepLooking();
    this.#nudge();
  }

  override async adjust(): Promise<void> {
    this.#nudge();
    this.#proceed();
    // So that a pause with nothing running has handed over when it resolves.
    if (this.#term?.channel.open === false) await this.#term.channel.closed;
  }

  override retire(): boolean {
    void this.#channel?.close();
    return false;
  }

  override async close(): Promise<void> {
    this.#closed = true;
    this.#nudge();
    clearTimeout(this.#abortTimer);
    await Promise.all([
      this.#contender?.channel.close(),
      this.#term?.channel.close(),
      super.close(),
    ]);
  }

  get #wantsMessages(): boolean {
    const { autoPause, problem } = this.#settings.handlers;
    const isWanted = this.#owner.wants('main') && autoPause !== 'on' && problem === undefined;
    return isWanted && !this.#mustLeave && !this.#closed;
  }

  #nudge(): void {
    this.#isNudged = true;
    this.#changes.changed();
  }

  async #keepLooking(): Promise<void> {
    while (!this.#closed) {
      const isReturning = performance.now() - this.#lostAt < graceMs;
      const pace = this.#term ? 'active' : isReturning ? 'returning' : 'standby';
      await this.#changes.until(() => this.#isNudged, lookEveryMs[pace]);
      this.#isNudged = false;
      try {
        if (this.#term !== undefined) await this.#review(this.#term);
        else if (this.#channel?.open && !this.#closed) await this.#look(this.#channel);
      } catch (error) {
        // Anything else has closed a channel, whose successor is set up anew.
        if (error instanceof Refusal && endsStart(error)) this.#refused(error);
      }
    }
  }

  async #review(term: Term): Promise<void> {
    if (!(await term.review())) {
      this.#mustLeave = true;
      this.#warnOfUnordered();
    }
    this.#stall.saw(term.lanes.isHeldUp ? 'nobody' : 'ordered');
    this.#proceed();
  }

  async #look(channel: Channel): Promise<void> {
    const { occupant, isEmpty } = await survey(channel, this.#queues);
    const now = performance.now();
    this.#stall.saw(occupant);
    // An instance that comes or goes can look like one without `orderBy` for a moment.
    this.#unorderedSince = occupant === 'unordered' ? (this.#unorderedSince ?? now) : undefined;
    if (now - (this.#unorderedSince ?? now) >= lookEveryMs.standby) this.#warnOfUnordered();
    if (occupant === 'unordered') this.#isExclusive = true;
    else this.#warning = undefined;
    if (occupant !== 'nobody') {
      this.#vacantSince = undefined;
      // Just after a loss, the broker may still count this instance's own consumers.
      if (now - this.#lostAt > graceMs) this.#wasLast = false;
      if (occupant === 'ordered' && now > this.#awayUntil) this.#refusal = undefined;
      return this.#owner.changed();
    }
    this.#owner.changed();
    this.#vacantSince ??= now;
    const isFree = isEmpty || this.#wasLast || now - this.#vacantSince >= graceMs;
    // Even one that is paused or closing keeps the others from what it is still running.
    if (this.#runs.size > 0 || (this.#wantsMessages && isFree && now >= this.#awayUntil))
      await this.#contend();
  }

  async #contend(): Promise<void> {
    const channel = await this.#settings.connection.openChannel();
    const term = (this.#contender = new Term({
      listener: this.#settings,
      channel,
      queues: this.#queues,
      ordering: this.worker.ordering as Ordering,
      republisher: this.republisher,
      runs: this.#runs,
      unfinished: this.#unfinished,
      isContinued: this.#wasLast,
      isExclusive: this.#isExclusive,
      mayBeQuorum: this.#mayBeQuorum,
      mayStart: () => this.#wantsMessages,
      changed: () => this.#proceed(),
    }));
    const hasWon = !this.#closed && (await term.contend());
    this.#contender = undefined;
    if (!hasWon) {
      // Two that tried at once have both lost.
      this.#awayUntil = performance.now() + Math.random() * 2 * lookEveryMs.standby;
      return channel.close();
    }
    this.#term = term;
    this.#wasLast = true;
    this.#refusal = undefined;
    clearTimeout(this.#abortTimer);
    void channel.closed.then(() => this.#ended(term));
    if (this.#stall.problem === undefined) this.#log('info', 'is the active instance.');
    const taking = term.proceed();
    while (!(await settlesBy(performance.now() + lookEveryMs.active, taking))) this.#proceed();
    this.#proceed();
    if (channel.refusal?.lasting && channel.refusal.kind !== 'exclusive') throw channel.refusal;
  }

  #proceed(): void {
    const term = this.#term;
    if (term?.channel.open) {
      const { lanes } = term;
      void term.proceed();
      const waitedMs = performance.now() - lanes.waitsForPeerSince;
      if (waitedMs >= patienceMs && !this.#mustLeave) {
        this.#mustLeave = true;
        this.#stall.leavesForPeer(lanes.idForPeer);
      }
      this.#watchHandlers(term);
      const mayLeave = !this.#wantsMessages && this.#runs.size === 0;
      this.#leavingSince = mayLeave ? (this.#leavingSince ?? performance.now()) : undefined;
      const isWorthWaiting = term.isRenewing && this.republisher.problem === undefined;
      const limitMs = isWorthWaiting ? longPatienceMs : patienceMs;
      const hasWaited = performance.now() - (this.#leavingSince ?? Infinity) >= limitMs;
      if (mayLeave && (hasWaited || (lanes.isIdle && !term.isRenewing))) void term.channel.close();
    }
    this.#owner.changed();
  }

  /** Says so, here and to the standbys, if its handlers keep it from handing over. */
  #watchHandlers(term: Term): void {
    const now = performance.now();
    const isHeldBack = !this.#wantsMessages && this.#runs.size > 0;
    this.#heldBackSince = isHeldBack ? (this.#heldBackSince ?? now) : undefined;
    const waitedMs = now - (this.#heldBackSince ?? now);
    const isStuck =
      waitedMs >= longPatienceMs ||
      (waitedMs >= patienceMs && (term.isStuck || this.#settings.handlers.stats().overdue > 0));
    if (isStuck === term.isStuck) return;
    term.showStuck(isStuck);
    if (isStuck) this.#log('warn', `cannot go on: ${heldBack}`);
  }

  #ended({ line, channel }: Term): void {
    const now = performance.now();
    const hasLeft = this.#leavingSince !== undefined;
    // Another instance may do better, so that goes first.
    if (hasLeft && (this.#mustLeave || this.#settings.handlers.autoPause === 'on'))
      this.#awayUntil = now + graceMs + 3 * lookEveryMs.standby;
    this.#term = this.#leavingSince = this.#heldBackSince = this.#vacantSince = undefined;
    this.#mustLeave = false;
    this.#unfinished = line.unfinished;
    this.#runs.forgetHandled();
    this.republisher.channelClosed();
    const { problem } = this.#settings.handlers;
    if (hasLeft && problem !== undefined) this.#log('warn', `has handed over: ${problem}`);
    if (channel.refusal?.kind === 'exclusive') this.#isExclusive = false;
    else if (!hasLeft && !this.#closed) {
      this.#lostAt = now;
      this.#abortTimer = setTimeout(() => this.#runs.abort(), abortAfterMs);
      const cause = channel.refusal?.text ?? 'it has lost its channel';
      this.#log(this.#settings.connection.connected ? 'warn' : 'info', `stands by: ${cause}.`);
    }
    this.#nudge();
    this.#owner.changed();
  }

  /** It stays away for long enough that an instance which is not refused can take over. */
  #refused({ message }: Refusal): void {
    if (message !== this.#refusal) this.#log('warn', `cannot become active: ${message}`);
    this.#refusal = message;
    this.#awayUntil = performance.now() + 2 * graceMs;
    this.#owner.changed();
  }

  #warnOfUnordered(): void {
    if (this.#warning !== undefined) return;
    this.#warning = `${this.#queues.main} has a consumer without orderBy, so its messages run in no order until that has gone.`;
    this.#log('warn', `stands by: ${this.#warning}`);
  }

  #log(level: 'info' | 'warn', text: string): void {
    const { logger, name } = this.#settings;
    logger[level]({ listener: name }, `Listener ${name} ${text}`);
  }
}
