import type { Connection } from '../connection/connection.js';
import { Refusal } from '../connection/refusal.js';
import { sideName, sideQueue, type Side } from '../connection/topology.js';
import type { QueueType } from '../connection/types.js';
import type { SharedPublisher, SendOutcome } from '../publisher/shared-publisher.js';
import { oncePerMessage, type Logger } from '../support/logger.js';
import { backoffMs, Conditions } from '../support/waiting.js';
import { bareCopy, copyWithHistory, type Copy } from './copy.js';
import type { Delivery } from './delivery.js';
import type { History, ParkReason } from './history.js';

export interface RepublisherSettings {
  readonly queue: string;
  /** As in its `QueueSpec`. */
  readonly stem: string;
  readonly type: QueueType;
  /** The one that the publisher publishes on, which keeps the listener's own from being blocked. */
  readonly connection: Connection;
  readonly publisher: SharedPublisher;
  readonly logger: Logger;
  readonly onParked: () => void;
  /** `problem` has changed. */
  readonly onChange: () => void;
}

interface CopyOptions {
  /** Replaces the message's own, for one request of a JSON-RPC batch. */
  readonly body?: Buffer | undefined;
  /** Default: until it is confirmed. */
  readonly attempts?: number;
  /** Asked just before it is written. */
  readonly wanted?: () => boolean;
}

/** Fewer may only mean that a queue had to be declared, or was choosing a leader. */
const attemptsUntilStuck = 3;

/** Copies messages to a listener's queues. Acknowledge the original only afterwards. */
export class Republisher {
  readonly #settings: RepublisherSettings;
  readonly #changes = new Conditions();
  readonly #warnOnce: (message: string) => void;
  readonly #stuck = new Map<Delivery, string>();
  readonly #reported = new Set<string>();
  readonly #declaring = new Map<Side, Promise<Refusal | undefined>>();
  readonly #moves = new Set<Promise<unknown>>();
  #sending = 0;

  constructor(settings: RepublisherSettings) {
    this.#settings = settings;
    this.#warnOnce = oncePerMessage(settings.logger, { queue: settings.queue });
  }

  /** Why a message cannot be moved, and so keeps the place of another. */
  get problem(): string | undefined {
    const [stuck] = this.#stuck.values();
    return stuck ?? (this.#sending > 0 ? this.#settings.publisher.problem() : undefined);
  }

  async park(
    delivery: Delivery,
    history: History & { reason: ParkReason },
    options?: CopyOptions,
  ): Promise<boolean> {
    if (!(await this.copy(delivery, 'dead', history, options))) return false;
    const { queue, stem, logger, onParked } = this.#settings;
    const dead = sideName({ name: stem }, 'dead');
    const { reason, error } = history;
    onParked();
    logger.warn({ queue, reason }, `Parked a message in ${dead} (${reason}): ${error}`);
    return true;
  }

  /** False if the broker took the original back meanwhile, or the attempts are used up. */
  async copy(
    delivery: Delivery,
    side: Side,
    history: History,
    { body = delivery.message.content, attempts = Infinity, wanted }: CopyOptions = {},
  ): Promise<boolean> {
    const target = sideName({ name: this.#settings.stem }, side);
    let isUnwritable = false;
    for (let attempt = 1; ; attempt++) {
      const whole = this.#copyOf(delivery, history);
      const outcome = await this.#send(
        delivery,
        target,
        isUnwritable ? bareCopy(whole) : whole,
        body,
        wanted,
      );
      if (outcome === 'confirmed' || outcome === 'unwanted') {
        this.#unstick(delivery, outcome === 'confirmed');
        return outcome === 'confirmed';
      }
      if (attempt >= attempts) return false;
      const failure = (outcome === 'returned' && (await this.#declare(side))) || outcome;
      isUnwritable ||= failure instanceof Refusal && failure.kind === 'unwritable';
      if (attempt >= attemptsUntilStuck) this.#stick(delivery, target, failure);
      if (attempt > 1) await this.#changes.until(() => delivery.isLost, backoffMs(attempt));
    }
  }

  /** Replaces the message by a copy in a side queue. */
  move(delivery: Delivery, side: 'retry' | 'suspect', history: History): Promise<void> {
    return this.#track(this.copy(delivery, side, history).then(() => delivery.done()));
  }

  /**
   * Replaces it by a copy at the back of the listener's own queue. Resolves to false, and leaves the
   * delivery open, if that does not take it. `unless blocked` gives up in a memory alarm, at the
   * price of a repeat, since draining the queue may be what ends the alarm.
   */
  moveToBack(
    delivery: Delivery,
    history: History,
    wait: 'always' | 'unless blocked' = 'always',
  ): Promise<boolean> {
    const { connection } = this.#settings;
    let hasGivenWay = false;
    let stopObserving = (): unknown => undefined;
    const copying = new Promise<boolean>((resolve) => {
      const check = (): void => {
        hasGivenWay ||= connection.blocked;
        if (hasGivenWay) resolve(false);
      };
      if (wait === 'unless blocked') {
        check();
        stopObserving = connection.observe(check);
      }
      void this.#copyToBack(delivery, history, () => !hasGivenWay).then(resolve);
    });
    return this.#track(
      copying.then((copied) => {
        stopObserving();
        if (copied || delivery.isLost) delivery.done();
        return copied || delivery.isLost;
      }),
    );
  }

  /** Resolves once the moves so far have their originals acknowledged. */
  async movesDone(): Promise<void> {
    await Promise.all(this.#moves);
  }

  /** A channel has closed, so the copies of its messages need not wait for another try. */
  channelClosed(): void {
    this.#changes.changed();
  }

  #track<Result>(move: Promise<Result>): Promise<Result> {
    this.#moves.add(move);
    void move.then(() => this.#moves.delete(move));
    return move;
  }

  async #copyToBack(delivery: Delivery, history: History, wanted: () => boolean): Promise<boolean> {
    const { queue } = this.#settings;
    const { message, expiresAt } = delivery;
    for (let crashes = history.crashes; ; crashes ||= 1) {
      const { properties, losses } = this.#copyOf(delivery, { ...history, crashes });
      // At least a millisecond less each time, so that passing it round cannot keep it alive.
      const leftMs = Math.floor(expiresAt - performance.now());
      const asItCame = {
        persistent: message.properties.deliveryMode === 2,
        expiration: leftMs === Infinity ? undefined : Math.max(0, leftMs),
      };
      const copy = { properties: { ...properties, ...asItCame }, losses };
      const outcome = await this.#send(delivery, queue, copy, message.content, wanted);
      if (outcome === 'confirmed' || outcome === 'unwanted') return outcome === 'confirmed';
      // The first copy may have arrived, so the next says that it may have run.
      if (outcome === 'unknown') continue;
      this.#warnOnce(`Cannot put a message back in ${queue}: ${explain(outcome)}`);
      return false;
    }
  }

  #copyOf({ message, delivered, madeUpId: id }: Delivery, history: History): Copy {
    return copyWithHistory(message, delivered, { ...history, id }, this.#settings.connection);
  }

  async #send(
    delivery: Delivery,
    queue: string,
    copy: Copy,
    body: Buffer,
    wanted = (): boolean => true,
  ): Promise<SendOutcome> {
    for (const loss of copy.losses)
      this.#warnOnce(`The copy of a message in ${queue} lacks ${loss}.`);
    const sending = { routingKey: queue, body, properties: copy.properties };
    this.#sending++;
    const outcome = await this.#settings.publisher.sendOnce(
      sending,
      () => !delivery.isLost && wanted(),
    );
    this.#sending--;
    return outcome;
  }

  #declare(side: Side): Promise<Refusal | undefined> {
    const { stem, type, publisher } = this.#settings;
    const declaring =
      this.#declaring.get(side) ??
      publisher
        .declare((setup) => setup.queue(sideQueue({ name: stem }, side, type)))
        .then(
          () => undefined,
          (error: unknown) => (error instanceof Refusal ? error : undefined),
        )
        .finally(() => this.#declaring.delete(side));
    this.#declaring.set(side, declaring);
    return declaring;
  }

  #stick(delivery: Delivery, target: string, failure: SendOutcome): void {
    const { queue, logger, onChange } = this.#settings;
    const problem = `Cannot move a message to ${target}: ${explain(failure)}`;
    if (!this.#reported.has(problem)) {
      this.#reported.add(problem);
      logger.warn({ queue }, `${problem} It stays unacknowledged, and is tried again.`);
    }
    this.#stuck.set(delivery, problem);
    onChange();
  }

  #unstick(delivery: Delivery, isMoved: boolean): void {
    const { queue, logger, onChange } = this.#settings;
    if (!this.#stuck.delete(delivery) || this.#stuck.size > 0) return;
    this.#reported.clear();
    if (isMoved) logger.info({ queue }, `The messages of ${queue} can be moved again.`);
    onChange();
  }
}

export function explain(failure: SendOutcome): string {
  if (failure instanceof Refusal) return failure.message;
  if (failure === 'returned') return 'there is no such queue.';
  return failure === 'rejected'
    ? 'the broker rejects it, as it does when that queue is full (max-length) or has no leader.'
    : 'the broker did not confirm it.';
}
