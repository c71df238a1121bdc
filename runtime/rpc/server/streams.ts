import type { Channel } from '../../connection/channel.js';
import type { Endpoint } from '../../endpoint.js';
import type { Delivery } from '../../listener/delivery.js';
import type { Credit } from '../wire/control.js';
import type { Request } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import type { Dispatcher } from '../dispatcher.js';
import type { IncomingCall } from '../../execution/incoming-call.js';
import { StreamRun } from './stream-run.js';

/** The open streams of one exporter. */
export class Streams {
  readonly #endpoint: Endpoint;
  readonly #dispatcher: Dispatcher;
  readonly #maxStreams: number;
  readonly #runs = new Map<string, StreamRun>();
  readonly #nodeKeys = new WeakMap<Channel, string>();

  constructor(endpoint: Endpoint, dispatcher: Dispatcher, maxStreams: number) {
    this.#endpoint = endpoint;
    this.#dispatcher = dispatcher;
    this.#maxStreams = maxStreams;
  }

  /** A stream lives and dies with its channel, which gets credit under the key `node`. */
  attach(channel: Channel, node: string): void {
    this.#nodeKeys.set(channel, node);
    void channel.closed.then(() => {
      for (const run of this.#runs.values()) {
        if (run.delivery.channel === channel)
          run.cut('unavailable', "the stream's channel was lost.");
      }
    });
  }

  /** Runs a stream to its end, and tells its reader how that was. */
  async serve(request: Request, call: IncomingCall, delivery: Delivery): Promise<Outcome> {
    const { name, limits } = this.#endpoint;
    const run = new StreamRun({
      delivery,
      call,
      limits,
      idJson: request.idJson ?? 'null',
      node: this.#nodeKeys.get(delivery.channel) ?? '',
      keepAliveMs: request.meta?.stream?.keepAliveMs ?? 0,
    });
    let outcome: Outcome;
    if (this.#runs.size < this.#maxStreams) {
      this.#runs.set(run.id, run);
      outcome = await new Promise((resolve) => {
        const atOnce = this.#dispatcher.dispatch(request, call, resolve, run);
        if (atOnce !== undefined) resolve(atOnce);
      });
      this.#runs.delete(run.id);
    } else {
      const message = `node ${name} has its ${this.#maxStreams} streams open. Try again later, start more nodes, or raise maxStreams.`;
      outcome = { failure: { code: 'overloaded', message, mayHaveRun: call.redelivered } };
    }
    run.end(outcome);
    return outcome;
  }

  hasHeardFrom(replyTo: string): boolean {
    return this.#runsFor(replyTo).some(({ hasCredit }) => hasCredit);
  }

  readerHasGone(replyTo: string): void {
    for (const run of this.#runsFor(replyTo)) run.cut('cancelled', "the stream's reader has gone.");
  }

  credit({ run: id, upTo }: Credit, userId: string | undefined): void {
    const run = this.#runs.get(id);
    if (run !== undefined && run.call.userId === userId) run.credit(upTo);
  }

  abandon(): void {
    const problem = `node ${this.#endpoint.name} closed before the stream ended. Open it again from where it stopped.`;
    for (const run of this.#runs.values()) run.cut('closed', problem);
  }

  #runsFor(replyTo: string): StreamRun[] {
    const runs = [...this.#runs.values()];
    return runs.filter(({ delivery }) => delivery.message.properties.replyTo === replyTo);
  }
}
