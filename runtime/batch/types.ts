import type { ListenerOptions } from '../execution/types.js';
import type { ReceivedMessage, RetryOptions } from '../listener/types.js';
import { recogniseAcrossCopies } from '../support/copies.js';

/** A queue whose messages come checked, from a generated `create…Source` function. */
export interface BatchSource<Message> {
  readonly queue: string;
  /** Never set. It carries the type. */
  readonly message?: Message;
}

export interface BatchSummary {
  readonly read: number;
  readonly written: number;
  readonly filtered: number;
  /** Parked in `<queue>.dead`. */
  readonly skipped: number;
}

export interface BatchOptions<Item, Message = ReceivedMessage> extends Omit<
  ListenerOptions,
  'concurrency'
> {
  /** A queue that exists, or an event group. */
  queue: string | BatchSource<Message>;
  /** Turns a message into an item. `undefined` or `null` filters it out. */
  process: (message: Message) => Item | null | undefined | PromiseLike<Item | null | undefined>;
  /** Its messages are acknowledged when it resolves. It should store all of the items or none. */
  write: (items: Item[]) => unknown;
  /** The most messages behind one `write`. Default 100. */
  chunkSize?: number | undefined;
  /** How long a partial chunk waits for more. Default 200. */
  flushAfterMs?: number | undefined;
  /** The job ends when the queue has been empty this long. `Infinity` is never. Default 1,000. */
  idleMs?: number | undefined;
  /** Ends the job, once it has written the messages that it holds, or after `closeTimeoutMs`. */
  signal?: AbortSignal | undefined;
  /** For `process` and for `write`, in place. Default: 3 attempts, 100 ms apart at first. */
  retry?: RetryOptions | undefined;
  /** How many items may be parked before the job fails. Default 10. */
  skipLimit?: number | undefined;
  /** Called after each chunk, with the totals so far. */
  onProgress?: ((progress: BatchSummary) => unknown) | undefined;
}

/** Why a batch job stopped short. What it had not written is back in its queue. */
export class BatchError extends Error {
  override readonly name = 'BatchError';
  readonly summary: BatchSummary;

  constructor(message: string, summary: BatchSummary, cause?: unknown) {
    super(message, { cause });
    this.summary = summary;
  }

  static {
    recogniseAcrossCopies(this, 'BatchError');
  }
}
