// What a handler gets for an upload, whether its items stream in or came with the request.

import type { MethodDefinition, UploadDefinition } from '../definition.js';
import type { Limits } from '../limits.js';
import { ValueError } from '../values/convert.js';
import type { Handler } from './dispatcher.js';
import { decodeArguments } from './wire/arguments.js';
import { uploadName, uploadPlaceholder } from './wire/upload.js';

export interface UploadFeed {
  next(): Promise<IteratorResult<unknown>>;
  /** Whoever reads on is to get `error`, if items are left. */
  close(error: Error): void;
}

/** It is no generator, whose `return` would wait behind a `next` that may never settle. */
export class UploadArgument implements AsyncGenerator<unknown, unknown> {
  readonly #feed: UploadFeed;
  #wasRead = false;

  constructor(feed: UploadFeed) {
    this.#feed = feed;
  }

  /** An interceptor that calls `next()` again must not have the handler take the remainder for the whole. */
  static guarding(handler: Handler, argument: unknown): Handler {
    if (!(argument instanceof UploadArgument)) return handler;
    let runs = 0;
    return function (this: unknown, ...args) {
      if (runs++ > 0 && argument.#wasRead)
        throw new Error('The handler cannot be run again, since it has read from its upload.');
      return handler.apply(this, args);
    };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    this.#wasRead = true;
    const step = this.#feed.next();
    // A read that its handler has walked away from must not end the process when the call ends.
    step.catch(() => {});
    return step;
  }

  async return(value?: unknown): Promise<IteratorResult<unknown>> {
    this.#close();
    return { done: true, value: await value };
  }

  throw(error: Error): Promise<IteratorResult<unknown>> {
    this.#close();
    return Promise.reject(error);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }

  #close(): void {
    this.#feed.close(new Error('The upload was closed, as by break, and cannot be read on.'));
  }
}

/** The arguments of a method that takes an upload: the `live` one, or else an array in the request. */
export function decodeWithUpload(
  method: MethodDefinition,
  given: readonly unknown[] | Readonly<Record<string, unknown>>,
  { strict, live }: { strict: boolean; live: UploadArgument | undefined },
  limits: Limits,
): unknown[] {
  const upload = method.upload as UploadDefinition;
  const { position } = upload;
  const name = uploadName(method, upload);
  const json: unknown = Reflect.get(given, Array.isArray(given) ? position : name);
  if (live !== undefined) {
    if (!Array.isArray(given) || json !== uploadPlaceholder)
      throw new ValueError('mismatch', name, `expected "${uploadPlaceholder}" in its place`);
    return decodeArguments(method, given.with(position, []), strict, limits).with(position, live);
  }
  try {
    const args = decodeArguments(method, given, strict, limits);
    const items = args[position];
    return Array.isArray(items) ? args.with(position, argumentOf(items)) : args;
  } catch (error) {
    if (!(error instanceof ValueError) || error.path !== name || Array.isArray(json)) throw error;
    const problem = `expected an upload, for ${method.signature}. Call it with stubs of that contract, or give the items as an array`;
    throw new ValueError('mismatch', name, problem);
  }
}

function argumentOf(all: readonly unknown[]): UploadArgument {
  let read = 0;
  let closedWith: Error | undefined;
  return new UploadArgument({
    next: () => {
      if (read === all.length) return Promise.resolve({ done: true, value: undefined });
      return closedWith
        ? Promise.reject(closedWith)
        : Promise.resolve({ value: all[read++], done: false });
    },
    close: (error) => (closedWith = error),
  });
}
