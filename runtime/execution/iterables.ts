import { isSet } from 'node:util/types';
import { AsyncScope } from '../support/async-scope.js';
import type { IncomingCall } from './incoming-call.js';

type AnyIterator = AsyncIterator<unknown> | Iterator<unknown>;

export function iteratorOf(value: unknown): AnyIterator | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const iterable = value as Partial<AsyncIterable<unknown> & Iterable<unknown>>;
  return iterable[Symbol.asyncIterator]?.() ?? iterable[Symbol.iterator]?.();
}

/** An iterable that may run code for each item. */
export function isLazy(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  if (Array.isArray(value) || isSet(value)) return false;
  return Symbol.asyncIterator in value || Symbol.iterator in value;
}

/**
 * A generator runs in the async context of whoever asks it for an item. This has it run in the
 * present one, which is what the interceptors around it have set up.
 */
export function boundToContext(value: unknown): unknown {
  if (!isLazy(value)) return value;
  const key = Symbol.asyncIterator in value ? Symbol.asyncIterator : Symbol.iterator;
  const context = new AsyncScope();
  let iterator: AnyIterator | undefined;
  const step = (name: 'next' | 'return', argument: unknown): unknown =>
    context.runInAsyncScope(() => {
      iterator ??= iteratorOf(value);
      return iterator?.[name]?.(argument) ?? { done: true, value: argument };
    });
  const bound = {
    [key]: () => bound,
    next: (argument: unknown) => step('next', argument),
    return: (argument: unknown) => step('return', argument),
  };
  return bound;
}

/**
 * Pulls each item once `send` is ready for it, until the end or an abort. `send` returns a promise
 * if the next has to wait, which also resolves when the call aborts.
 */
export async function pump(
  iterator: AnyIterator,
  call: IncomingCall,
  send: (item: unknown, index: number) => Promise<void> | undefined,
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
      try {
        await send(next.value, index);
      } catch (error) {
        await close();
        throw error;
      }
    }
    await close();
  } finally {
    call.offAbort(observer);
  }
  if (call.abortReason !== undefined) throw call.abortReason;
}
