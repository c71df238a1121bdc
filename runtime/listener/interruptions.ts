import { createHash } from 'node:crypto';
import type { Delivery, Resolution } from './delivery.js';
import { theirHeaders } from './history.js';

const maxRemembered = 100_000;
/** About a minute of being connected. */
const reviewsRemembered = 25;

/** A message that this listener held when its channel closed. */
export class Interruption {
  readonly key: string;
  #delivery: Delivery | undefined;
  #resolution: Resolution | undefined;
  #follower: { readonly redelivery: Delivery; readonly then: () => void } | undefined;
  reviews = 0;

  constructor(key: string, delivery: Delivery) {
    this.key = key;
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
  /** Twins share a key, and each of their interruptions answers for one delivery. */
  readonly #byKey = new Map<string, Set<Interruption>>();
  readonly #followers = new WeakSet<Delivery>();
  #size = 0;

  add(delivery: Delivery): void {
    if (this.#followers.has(delivery) || this.#size >= maxRemembered) return;
    const key = keyOf(delivery);
    const twins = this.#byKey.get(key) ?? new Set();
    this.#byKey.set(key, twins.add(new Interruption(key, delivery)));
    this.#size++;
  }

  /** Prefers one that has run, or is running. */
  find(redelivery: Delivery): Interruption | undefined {
    if (this.#size === 0) return undefined;
    let unstarted: Interruption | undefined;
    for (const each of this.#byKey.get(keyOf(redelivery)) ?? []) {
      if (each.resolution !== undefined || (each.isRunning && !each.isFollowed)) return each;
      if (!each.isRunning) unstarted ??= each;
    }
    return unstarted;
  }

  /** Settles the redelivery as the run ends, or else calls `handleAnew`. */
  resolve(interruption: Interruption, redelivery: Delivery, handleAnew: () => void): void {
    const conclude = (): void => {
      // One that is lost as well leaves the interruption to the next.
      if (redelivery.isLost) return redelivery.done();
      this.#followers.delete(redelivery);
      this.#delete(interruption);
      if (interruption.resolution === undefined) handleAnew();
      else interruption.resolution(redelivery);
    };
    if (!interruption.isRunning) return conclude();
    this.#followers.add(redelivery);
    interruption.follow(redelivery, conclude);
  }

  /** Call it every few seconds while connected. Forgets those that went to another node. */
  review(): void {
    for (const twins of this.#byKey.values()) {
      for (const each of twins) {
        if (!each.isRunning && ++each.reviews > reviewsRemembered) this.#delete(each);
      }
    }
  }

  #delete(interruption: Interruption): void {
    const twins = this.#byKey.get(interruption.key);
    if (twins?.delete(interruption)) this.#size--;
    if (twins?.size === 0) this.#byKey.delete(interruption.key);
  }
}

/** All that a message and its copies share. A retry is another attempt, and so another key. */
function keyOf({ message: { content, fields, properties }, history }: Delivery): string {
  const headers = theirHeaders(properties.headers);
  const shared = { ...properties, headers, deliveryMode: undefined, expiration: undefined };
  return createHash('sha256')
    .update(JSON.stringify([fields.routingKey, history.failures, shared], bigintsAsText))
    .update(content)
    .digest('base64');
}

function bigintsAsText(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value;
}
