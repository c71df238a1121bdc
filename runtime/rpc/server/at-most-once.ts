import type { Setup } from '../../connection/setup.js';
import type { Delivery } from '../../listener/delivery.js';
import { replyPublication } from '../wire/reply-address.js';
import { errorText } from './response-text.js';

const interrupted = {
  code: 'outcome_unknown',
  message:
    'its node lost its connection while it had this @atMostOnce call, and is still running it. Find out whether it took effect before you repeat it.',
  mayHaveRun: true,
} as const;

/** The `@atMostOnce` calls that are running. Their callers are promised word of an interruption. */
export class AtMostOnceCalls {
  readonly #idsJson = new Map<Delivery, string>();

  add(delivery: Delivery, idJson: string): void {
    this.#idsJson.set(delivery, idJson);
    delivery.whenOver(() => this.#idsJson.delete(delivery));
  }

  /** Those of an earlier connection have until this channel's first restore to bring their results. */
  prepare(setup: Setup): void {
    setup.repeat(() => Promise.resolve(this.#tellInterrupted(setup)));
  }

  #tellInterrupted({ channel }: Setup): void {
    for (const [delivery, idJson] of this.#idsJson) {
      if (!delivery.hasStarted || delivery.channel.broker === channel.broker) continue;
      this.#idsJson.delete(delivery);
      delivery.reply(replyPublication(delivery.message.properties, errorText(idJson, interrupted)));
    }
  }
}
