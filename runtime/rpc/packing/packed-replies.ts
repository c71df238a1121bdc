import type { Delivery } from '../../listener/delivery.js';
import { afterTurn } from '../../support/real-timers.js';
import { replyPublication } from '../wire/reply-address.js';
import { maxPackBytes, sharedReplyId, sharesReplies } from './wire.js';

interface Reply {
  readonly responses: string[];
  bytes: number;
  /** The packs that it has responses of. */
  readonly packs: [Delivery, ...Delivery[]];
}

/** Sends the responses to packed calls that become ready in one turn, as one message for each caller. */
export class PackedReplies {
  /** By reply queue, or by pack where each must have its own. */
  #open = new Map<string | Delivery, Reply>();
  #answered: Delivery[] = [];
  #flushIsDue = false;

  add(pack: Delivery, response: string): void {
    const { replyTo = '', correlationId } = pack.message.properties;
    const key = sharesReplies(correlationId) && !pack.isLost ? replyTo : pack;
    // No character takes more than three bytes, which for a short text is near enough.
    const bytes = (response.length < 100 ? 3 * response.length : Buffer.byteLength(response)) + 1;
    const reply = this.#open.get(key);
    if (reply?.packs[0].channel === pack.channel && reply.bytes + bytes < maxPackBytes) {
      reply.responses.push(response);
      reply.bytes += bytes;
      if (!reply.packs.includes(pack)) reply.packs.push(pack);
      return;
    }
    if (reply !== undefined) send(reply);
    this.#open.set(key, { responses: [response], bytes, packs: [pack] });
    this.#flushAfterTurn();
  }

  /** A pack has had its last response. It is acknowledged once they are all confirmed. */
  finish(pack: Delivery): void {
    this.#answered.push(pack);
    this.#flushAfterTurn();
  }

  readonly flush = (): void => {
    const [open, answered] = [this.#open, this.#answered];
    this.#open = new Map();
    this.#answered = [];
    this.#flushIsDue = false;
    for (const reply of open.values()) send(reply);
    for (const pack of answered) pack.handled();
  };

  #flushAfterTurn(): void {
    if (!this.#flushIsDue) afterTurn(this.flush);
    this.#flushIsDue = true;
  }
}

function send({ responses, packs: [first, ...others] }: Reply): void {
  const { replyTo, correlationId } = first.message.properties;
  const address = { replyTo, correlationId: others.length > 0 ? sharedReplyId : correlationId };
  first.reply(replyPublication(address, `[${responses.join(',')}]`), others);
}
