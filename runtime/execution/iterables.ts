import type { Limits } from '../limits.js';
import { checkSize, stringify, WireError } from '../rpc/wire/json.js';
import type { IncomingCall } from './incoming-call.js';

/** Where the items of a stream go. */
export interface ItemSink {
  /** A promise if there is no room for another item. It also resolves when the call aborts. */
  wanted(): Promise<void> | undefined;
  /** Takes an encoded item. Throws `WireError`. */
  push(json: unknown): void;
  /** The result of the response that ends the stream. */
  readonly result: unknown;
}

type AnyIterator = AsyncIterator<unknown> | Iterator<unknown>;

const maxCollectedItems = 10_000;

/** For a plain JSON-RPC client, which gets one reply. */
export function collectingSink(limits: Limits): ItemSink {
  const result: unknown[] = [];
  let size = 0;
  return {
    result,
    wanted: () => undefined,
    push(json) {
      if (result.push(json) > maxCollectedItems) {
        const problem = `the stream has more than the ${maxCollectedItems} items that one reply may hold`;
        throw new WireError('too_large', problem);
      }
      checkSize((size += stringify(json, 'the reply', limits).length), 'the reply', limits);
    },
  };
}

export function iteratorOf(value: unknown): AnyIterator | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const iterable = value as Partial<AsyncIterable<unknown> & Iterable<unknown>>;
  return iterable[Symbol.asyncIterator]?.() ?? iterable[Symbol.iterator]?.();
}

/** Pulls an item only when the sink has room for it, until the end, an abort or a refusal by `send`. */
export async function pump(
  iterator: AnyIterator,
  call: IncomingCall,
  sink: Pick<ItemSink, 'wanted'>,
  send: (item: unknown, index: number) => boolean,
): Promise<void> {
  let closing: Promise<unknown> | undefined;
  const close = (): Promise<unknown> => (closing ??= (async () => await iterator.return?.())());
  // At once, since an iterator over events may never produce another item to stop at.
  const observer = { aborted: () => void call.within(close).catch(() => {}) };
  call.onAbort(observer);
  try {
    for (let index = 0; call.reasonToStop() === undefined; index++) {
      const next: IteratorResult<unknown, unknown> = await iterator.next();
      if (call.abortReason !== undefined) break;
      if (next.done) return;
      if (!send(next.value, index)) break;
      await sink.wanted();
    }
    await close();
  } finally {
    call.offAbort(observer);
  }
  if (call.abortReason !== undefined) throw call.abortReason;
}
