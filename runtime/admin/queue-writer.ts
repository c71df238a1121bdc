import type { Channel, PublishProperties } from '../connection/channel.js';
import type { Connection } from '../connection/connection.js';
import type { Refusal } from '../connection/refusal.js';
import type { PublishOutcome } from '../publisher/publisher.js';

/** Writes to queues for an operator, who is waiting: one message at a time, and not through an outage. */
export class QueueWriter {
  readonly #connection: Connection;
  #channel: Channel | undefined;
  #wasReturned = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Throws if the broker is away, blocks or does not answer. */
  async write(
    queue: string,
    body: Buffer,
    properties: PublishProperties,
  ): Promise<Exclude<PublishOutcome, 'unknown'> | Refusal> {
    const connection = this.#connection;
    const channel = await this.#open();
    let confirmed: boolean | undefined;
    this.#wasReturned = false;
    const publication = { routingKey: queue, body, properties: { ...properties, mandatory: true } };
    channel.publish({ exchange: '', ...publication }, (outcome) => {
      confirmed = outcome;
      connection.changes.changed();
    });
    await connection.changes.until(() => confirmed !== undefined || connection.blocked);
    if (confirmed) return this.#wasReturned ? 'returned' : 'confirmed';
    if (channel.refusal !== undefined) return channel.refusal;
    if (connection.trouble !== undefined) throw new Error(`Stopped, since ${connection.trouble}.`);
    // A quorum queue that was full goes on rejecting a channel until it is a fifth emptier.
    await channel.close();
    return 'rejected';
  }

  close(): void {
    void this.#channel?.close();
  }

  async #open(): Promise<Channel> {
    if (this.#channel?.open) return this.#channel;
    this.#channel = await this.#connection.openChannel(true);
    this.#channel.onReturn(() => (this.#wasReturned = true));
    return this.#channel;
  }
}
