import type { Connection } from '../connection/connection.js';
import { refusalOf } from '../connection/refusal.js';
import { declareQueue, sideQueue, type Side } from '../connection/topology.js';
import type { QueueType } from '../connection/types.js';
import type { Outbox } from '../publisher/outbox.js';
import { unencodable } from '../publisher/publisher.js';
import type { Logger } from '../support/logger.js';
import { backoffMs } from '../support/waiting.js';
import type { Delivery } from './delivery.js';
import { copyProperties, withoutUnwritable, type History, type ParkReason } from './history.js';

export interface MoverSettings {
  readonly queue: string;
  readonly type: QueueType;
  /** The one that the outbox publishes on, which keeps the listener's own from being blocked. */
  readonly connection: Connection;
  readonly outbox: Outbox;
  readonly logger: Logger;
  readonly onParked: () => void;
}

/** Copies messages to the queues beside a listener's. Acknowledge the original only afterwards. */
export class Mover {
  readonly #settings: MoverSettings;

  constructor(settings: MoverSettings) {
    this.#settings = settings;
  }

  /** `body` replaces the message's own, for one entry of a batch. */
  async park(
    delivery: Delivery,
    history: History & { reason: ParkReason },
    body?: Buffer,
  ): Promise<boolean> {
    if (!(await this.copy(delivery, 'dead', history, body))) return false;
    const { queue, logger, onParked } = this.#settings;
    const { reason, error } = history;
    onParked();
    logger.warn({ queue, reason }, `Parked a message in ${queue}.dead (${reason}): ${error}`);
    return true;
  }

  /** Tries until the copy is confirmed. False if the broker took the original back meanwhile. */
  async copy(
    delivery: Delivery,
    side: Side,
    history: History,
    body = delivery.message.content,
  ): Promise<boolean> {
    const { queue, type, connection, outbox, logger } = this.#settings;
    const target = sideQueue(queue, side, type);
    const wanted = (): boolean => delivery.channel.open;
    let whole = true;
    for (let attempt = 0; ; attempt++) {
      const all = copyProperties(delivery.message, history, connection.userId);
      const properties = whole ? all : withoutUnwritable(all);
      const outcome = await outbox.sendToQueue(target.name, { body, properties }, wanted);
      if (outcome === 'confirmed' || outcome === 'unwanted') return outcome === 'confirmed';
      let refusal = typeof outcome === 'object' ? outcome : undefined;
      if (outcome === 'returned') {
        refusal = await declareQueue(connection, target).then(() => undefined, refusalOf);
      }
      if (refusal?.code === unencodable) whole = false;
      if (refusal !== undefined) {
        logger[attempt < 2 ? 'warn' : 'debug'](
          { queue },
          `Cannot copy a message to ${target.name}: ${refusal.text}`,
        );
      }
      if (attempt > 0) await connection.changes.until(() => connection.closed, backoffMs(attempt));
    }
  }
}
