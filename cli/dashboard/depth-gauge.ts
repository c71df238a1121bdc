import { depthOn, withChannel } from '../../runtime/admin/fleet.js';
import type { Endpoint } from '../../runtime/endpoint.js';
import { RpcError } from '../../runtime/support/rpc-error.js';

const recheckMs = 60_000;

export interface DepthQuestion {
  readonly queue: string;
  /** A change in it suggests that a missing queue now exists. */
  readonly hint: number;
}

/** Asking for a missing queue costs a channel and a line in the broker's log, so that is rationed. */
export class DepthGauge {
  readonly #endpoint: Endpoint;
  readonly #unreadable = new Map<string, { hint: number; recheckAt: number }>();

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  /** Uses one channel at a time. Leaves out the queues that are missing, or not ours to ask about. */
  async read(questions: readonly DepthQuestion[]): Promise<Map<string, number>> {
    for (const [queue, { recheckAt }] of this.#unreadable)
      if (recheckAt < performance.now()) this.#unreadable.delete(queue);
    const left = questions.filter(({ queue, hint }) => this.#unreadable.get(queue)?.hint !== hint);
    const depths = new Map<string, number>();
    while (left.length > 0) {
      await this.#readUntilRefused(left, depths);
      const refused = left.shift();
      if (refused === undefined) break;
      const recheckAt = performance.now() + recheckMs;
      this.#unreadable.set(refused.queue, { hint: refused.hint, recheckAt });
    }
    return depths;
  }

  async #readUntilRefused(left: DepthQuestion[], depths: Map<string, number>): Promise<void> {
    try {
      await withChannel(this.#endpoint, async (channel) => {
        for (; left[0] !== undefined; left.shift()) {
          const depth = await depthOn(channel, left[0].queue);
          if (depth === undefined) return;
          depths.set(left[0].queue, depth);
        }
      });
    } catch (error) {
      // One queue that is forbidden or exclusive must not hide the others.
      if (!(error instanceof RpcError) || !this.#endpoint.connection.connected) throw error;
    }
  }
}
