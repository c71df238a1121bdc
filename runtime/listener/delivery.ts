import type { Channel, Message, Publication, Receipt } from '../connection/channel.js';
import { isCopy, noHistory, restore, type History } from './history.js';
import type { Lease, Source } from './consumer-channel.js';

/** A message that a listener holds until its worker calls `done`. */
export class Delivery {
  /** For a retried or replayed copy, the message that it stands for. */
  readonly message: Message;
  readonly delivered: Message;
  readonly history: History = noHistory;
  /** The broker delivered this very message before, and it was never acknowledged. */
  readonly wasHeldBefore: boolean;
  readonly source: Source['role'];
  /** A `performance.now()` time. */
  readonly receivedAt = performance.now();
  /** Its queue may drop it if it comes back once more. */
  isAtRisk = false;
  readonly #receipt: Receipt;
  readonly #lease: Lease;
  #unconfirmed = 0;
  #ackIsWanted = false;
  #stage: 'handling' | 'done' | 'released' = 'handling';

  constructor(
    message: Message,
    receipt: Receipt,
    lease: Lease,
    origin: { role: Source['role']; wasHeldBefore: boolean },
  ) {
    this.source = origin.role;
    this.message = this.delivered = message;
    this.wasHeldBefore = origin.wasHeldBefore;
    if (isCopy(message)) [this.message, this.history] = restore(message, lease.ownUser());
    this.#receipt = receipt;
    this.#lease = lease;
  }

  /** The channel that it came on. Once that has closed, the broker has taken the message back. */
  get channel(): Channel {
    return this.#lease.channel;
  }

  /** Publishes so that the message cannot be acknowledged while this can still be lost. */
  reply(publication: Publication): void {
    const { channel, successor, undelivered } = this.#lease;
    // The message will run again, but its caller need not wait for that.
    if (!channel.open) return successor()?.publish(publication);
    // In a cluster, a node's failure can keep an acknowledgement and lose the reply before it.
    this.#unconfirmed++;
    channel.publish(publication, (confirmed) => {
      if (!confirmed && channel.open) undelivered(publication);
      this.#unconfirmed--;
      this.#settle();
    });
  }

  /** Acknowledges ahead of `done`, as soon as the replies so far are safe. */
  ack(): void {
    this.#ackIsWanted = true;
    this.#settle();
  }

  get isDone(): boolean {
    return this.#stage !== 'handling';
  }

  /** In place of `done`, to give it back unhandled. */
  requeue(): void {
    this.channel.requeue(this.#receipt);
    this.done();
  }

  done(): void {
    if (this.#stage === 'handling') this.#stage = 'done';
    this.#settle();
  }

  #settle(): void {
    if (this.#unconfirmed > 0) return;
    if (this.#ackIsWanted) this.channel.ack(this.#receipt, true);
    if (this.#stage !== 'done') return;
    this.#stage = 'released';
    this.channel.ack(this.#receipt);
    this.#lease.release(this.source);
  }
}

/** How often a quorum queue has counted a return of this message against its delivery limit. */
export function deliveryCountOf({ fields, properties }: Message): number {
  return (fields.redelivered && Number(properties.headers?.['x-delivery-count'])) || 0;
}
