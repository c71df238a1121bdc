import { createHash } from 'node:crypto';
import type { Delivery, Identity, Resolution } from './delivery.js';
import { theirHeaders } from './history.js';

const maxRemembered = 100_000;
/** A review is every two or three seconds of being connected. */
const reviews = { prompt: 2, remembered: 25 };
const maxTwinsCompared = 100;

/** A message that this listener held when its channel closed. */
export class Interruption {
  /** What had been counted against it by then. */
  readonly crashes: number;
  /** The one that its handler was given, if it has no `message_id`. */
  readonly madeUpId: string | undefined;
  key: string;
  identity: Identity;
  reviews = 0;
  #delivery: Delivery | undefined;
  #resolution: Resolution | undefined;
  #follower: { readonly redelivery: Delivery; readonly then: () => void } | undefined;

  constructor(delivery: Delivery) {
    this.key = keyOf(delivery, delivery.history.id);
    this.identity = delivery.identity;
    this.crashes = delivery.history.crashes;
    this.madeUpId = delivery.madeUpId;
    this.#delivery = delivery;
    delivery.whenOver(() => {
      const follower = this.#follower;
      this.#delivery = this.#follower = undefined;
      this.#resolution = delivery.resolution;
      follower?.then();
    });
  }

  get isRunning(): boolean {
    return this.#delivery?.hasStarted ?? false;
  }

  /** Its run will settle, or has settled, the message. */
  get hasRun(): boolean {
    return this.isRunning || this.#resolution !== undefined;
  }

  get isFollowed(): boolean {
    return this.#follower?.redelivery.isLost === false;
  }

  get resolution(): Resolution | undefined {
    return this.#resolution;
  }

  /** Has a second delivery wait for the run's end. */
  follow(redelivery: Delivery, then: () => void): void {
    this.#follower?.redelivery.done();
    this.#follower = { redelivery, then };
  }
}

/** Knows a message again that this listener was running, or had just finished, when it lost it. */
export class Interruptions {
  /** The queue had no other consumer, before the loss or after it. */
  wasAlone = false;
  /** Twins share a key, and each of their interruptions answers for one delivery. */
  readonly #byKey = new Map<string, Set<Interruption>>();
  /** Deliveries that an interruption stands for already. */
  readonly #matched = new WeakSet<Delivery>();
  #size = 0;

  add(delivery: Delivery): void {
    if (!this.#matched.has(delivery) && this.#size < maxRemembered)
      this.#file(new Interruption(delivery));
  }

  /** Among twins it prefers the one that has got least far, which errs towards running again. */
  find(redelivery: Delivery): Interruption | undefined {
    if (this.#size === 0) return undefined;
    let found: Interruption | undefined;
    let compared = 0;
    for (const each of this.#byKey.get(keyOf(redelivery, redelivery.history.id)) ?? []) {
      if (!each.hasRun) return each;
      if (!each.isFollowed && (found === undefined || each.isRunning)) found = each;
      if (found !== undefined && ++compared >= maxTwinsCompared) break;
    }
    return found;
  }

  /** Whether it is surely the same message, and not a later one like it, which must run. */
  isSame({ identity, reviews: age }: Interruption, { delivered, history }: Delivery): boolean {
    if (identity === 'unique') return true;
    if (age >= reviews.prompt) return false;
    if (identity === 'claimed') return delivered.fields.redelivered || history.crashes > 0;
    return delivered.fields.redelivered && this.wasAlone;
  }

  /** The redelivery is about to be replaced by a copy, which must be known again as well. */
  expectCopy(interruption: Interruption, redelivery: Delivery): void {
    this.#matched.add(redelivery);
    interruption.reviews = 0;
    if (interruption.identity !== 'none') return;
    this.delete(interruption);
    interruption.key = keyOf(redelivery, redelivery.identify(interruption.madeUpId));
    interruption.identity = 'unique';
    this.#file(interruption);
  }

  /** Settles the redelivery as the run ends, or else calls `handleAnew`. */
  resolve(interruption: Interruption, redelivery: Delivery, handleAnew: () => void): void {
    const conclude = (): void => {
      // One that is lost as well leaves the interruption to the next.
      if (redelivery.isLost) return redelivery.done();
      this.#matched.delete(redelivery);
      this.delete(interruption);
      if (interruption.resolution === undefined) handleAnew();
      else interruption.resolution(redelivery);
    };
    if (!interruption.isRunning) return conclude();
    this.#matched.add(redelivery);
    interruption.reviews = 0;
    interruption.follow(redelivery, conclude);
  }

  /** Forgets those that went to another node. */
  review(): void {
    for (const twins of this.#byKey.values()) {
      for (const each of twins) {
        if (!each.isFollowed && ++each.reviews > reviews.remembered && !each.isRunning)
          this.delete(each);
      }
    }
  }

  delete(interruption: Interruption): void {
    const twins = this.#byKey.get(interruption.key);
    if (twins?.delete(interruption)) this.#size--;
    if (twins?.size === 0) this.#byKey.delete(interruption.key);
  }

  #file(interruption: Interruption): void {
    const twins = this.#byKey.get(interruption.key) ?? new Set();
    const [first] = twins;
    // Their sender's ids do not tell them apart, and one that was acknowledged may stand for none.
    if (first?.identity === 'claimed') first.reviews = interruption.reviews = reviews.prompt;
    this.#byKey.set(interruption.key, twins.add(interruption));
    this.#size++;
  }
}

/** All that a message and its copies share. A retry is another attempt, and so has another key. */
function keyOf({ message, history }: Delivery, madeUpId: string | undefined): string {
  const { content, fields, properties } = message;
  const headers = theirHeaders(properties.headers);
  const shared = { ...properties, headers, deliveryMode: undefined, expiration: undefined };
  return createHash('sha256')
    .update(JSON.stringify([fields.routingKey, history.failures, madeUpId, shared], bigintsAsText))
    .update(content)
    .digest('base64');
}

function bigintsAsText(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value;
}
