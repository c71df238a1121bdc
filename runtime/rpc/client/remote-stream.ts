import { servedCall } from '../../execution/incoming-call.js';
import { asEscapedInto } from '../../support/rpc-error.js';
import type { OutgoingCall } from './outgoing-call.js';

export interface OpenedStream {
  readonly call: OutgoingCall;
  /** What came back through the interceptors. */
  readonly items: Promise<unknown>;
}

const finished: IteratorResult<unknown> = Object.freeze({ done: true, value: undefined });

/**
 * What a stream method returns. It sends nothing until it is read. It is no generator, whose
 * `return` would wait behind a `next` that may never settle.
 */
export class RemoteStream implements AsyncGenerator<unknown, unknown> {
  readonly #open: () => OpenedStream;
  readonly #onUnopened: (() => void) | undefined;
  #opened: OpenedStream | undefined;
  #iterator: AsyncIterator<unknown> | undefined;
  #lastStep: Promise<unknown> = Promise.resolve();
  #interrupt: ((reason: Error) => void) | undefined;
  #over = false;

  /** `onUnopened` is called if it is closed before it was read. */
  constructor(open: () => OpenedStream, onUnopened?: () => void) {
    this.#open = open;
    this.#onUnopened = onUnopened;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    const step = this.#lastStep.then(() => this.#step());
    this.#lastStep = step.catch(() => {});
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

  async #step(): Promise<IteratorResult<unknown>> {
    if (this.#over) return finished;
    try {
      const step = await this.#nextItem();
      if (step.done) this.#close();
      return step;
    } catch (error) {
      if (this.#over) return finished;
      this.#close();
      throw asEscapedInto(servedCall(), error);
    }
  }

  async #nextItem(): Promise<IteratorResult<unknown>> {
    if (this.#opened === undefined) {
      const { call, items } = (this.#opened = this.#open());
      const iterator = (this.#iterator = ((await items) as AsyncIterable<unknown>)[
        Symbol.asyncIterator
      ]());
      if (this.#over) await iterator.return?.();
      // Whether or not anyone is reading just then, an aborted stream must not hold up a close.
      call.onAbort({ aborted: (reason) => [this.#interrupt?.(reason), call.end()] });
    } else {
      this.#opened.call.startClock();
    }
    const { call } = this.#opened;
    try {
      if (call.abortReason !== undefined) throw call.abortReason;
      return await new Promise<IteratorResult<unknown>>((resolve, reject) => {
        this.#interrupt = reject;
        Promise.resolve(this.#iterator?.next() ?? finished).then(resolve, reject);
      });
    } finally {
      call.stopClock();
    }
  }

  #close(): void {
    if (this.#over) return;
    this.#over = true;
    if (this.#opened === undefined) return this.#onUnopened?.();
    const { call } = this.#opened;
    // An interceptor's wrapper gets to run its `finally`; the abort stops the node whatever it does.
    Promise.resolve(this.#iterator?.return?.()).catch(() => {});
    call.abort(call.error('cancelled', 'the reader stopped.', call.mayHaveRun));
    call.end();
  }
}
