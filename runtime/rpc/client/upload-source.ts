import { AsyncScope } from '../../support/async-scope.js';
import { sharedByCopies } from '../../support/copies.js';

/** A source that could give only a part of its items, if any. */
export class SpentSource extends Error {
  constructor() {
    super('its source has been read before, and an upload cannot be repeated. Pass a new one');
  }
}

/** By shape, so that those of the readable-stream package count too. */
interface NodeStream {
  readonly readableEnded?: boolean;
  readonly readableDidRead?: boolean;
  on(event: string, listener: (error: unknown) => void): unknown;
  off(event: string, listener: () => void): NodeStream;
  read?(size: number): unknown;
  resume(): unknown;
  destroy(): unknown;
}

interface WebStream {
  getReader(): { read(): Promise<unknown>; cancel(): Promise<void> };
  cancel(): Promise<void>;
}

/** The sources that can be read only once, and that a call has been given. */
const claimed = sharedByCopies('uploadSources', () => new WeakSet<object>());

/** Set while a source is asked for its first item. Resolves with whether that source is read, or closed unread. */
let wrapperIsRead: Promise<boolean> | undefined;

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return has(value, Symbol.asyncIterator);
}

/**
 * What a caller passed for an upload, from the call to its end. It is read once at most, in the
 * async context of the call. Interceptors get it in the argument's place, so that no retry, and no
 * wrapper that they put around it, can take a remainder for the whole.
 */
export class UploadSource implements AsyncIterable<unknown> {
  /** Told if it fails, whether or not it is being read. */
  onFailure: ((error: unknown) => void) | undefined;
  readonly #value: AsyncIterable<unknown>;
  readonly #context = new AsyncScope();
  #iterator: AsyncIterator<unknown> | undefined;
  #firstStep: Promise<IteratorResult<unknown>> | undefined;
  #settleIsRead: ((isRead: boolean) => void) | undefined;
  #failure: { readonly error: unknown } | undefined;
  #stage: 'unread' | 'reading' | 'complete' | 'closed' = 'unread';

  constructor(value: AsyncIterable<unknown>) {
    this.#value = value;
    // Closing it is then not this call's business: another may be reading it.
    if (!claim(value)) this.#stage = 'closed';
    else if (isNodeStream(value)) this.#watch(value);
    else this.#start();
  }

  /** Throws why it cannot be read from its start. */
  check(): void {
    if (this.#failure !== undefined) throw this.#failure.error;
    if (this.#stage !== 'unread') throw new SpentSource();
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    this.check();
    // An interceptor's wrapper is only being started. Until that is read, a retry can wrap this anew.
    const turn = wrapperIsRead;
    let isReader = false;
    const begin = (): void => {
      this.check();
      this.#iterator ??= this.#open();
      this.#stage = 'reading';
      isReader = true;
      this.#settleIsRead?.(true);
    };
    if (turn === undefined) begin();
    return {
      next: async () => {
        if (!isReader && !(await turn)) throw new SpentSource();
        if (!isReader) begin();
        return await this.#next();
      },
      return: (value: unknown) => {
        if (isReader) this.close();
        return Promise.resolve({ done: true, value });
      },
    };
  }

  /** Does not wait, since a generator stops only at its next `yield`. */
  close(): void {
    if (this.#stage === 'complete' || this.#stage === 'closed') return;
    this.#stage = 'closed';
    this.#firstStep = undefined;
    this.#settleIsRead?.(false);
    const value: unknown = this.#value;
    const close = async (): Promise<unknown> => {
      if (isNodeStream(value)) this.#release(value);
      return await this.#iterator?.return?.();
    };
    this.#context.runInAsyncScope(close).catch(() => {});
  }

  #open(): AsyncIterator<unknown> {
    const iterator = this.#context.runInAsyncScope(() => iteratorOf(this.#value));
    if (iterator !== (this.#value as object) && !claim(iterator)) throw new SpentSource();
    return iterator;
  }

  /**
   * Asks for the first item at once, as a local reader would. Until then a generator does not listen
   * to what it wraps, and readline's lines, a child's output or a file's error would pass it by.
   */
  #start(): void {
    const outer = wrapperIsRead;
    wrapperIsRead = new Promise((resolve) => (this.#settleIsRead = resolve));
    try {
      this.#iterator = this.#open();
      this.#firstStep = this.#pull();
      this.#firstStep.catch((error: unknown) => this.#stage === 'unread' && this.#fail(error));
    } catch (error) {
      this.#fail(error);
    } finally {
      wrapperIsRead = outer;
    }
  }

  async #next(): Promise<IteratorResult<unknown>> {
    if (this.#stage === 'closed') throw new SpentSource();
    const pending = this.#firstStep ?? this.#pull();
    this.#firstStep = undefined;
    const step = await pending;
    // Being closed is what has ended it.
    if ((this.#stage as string) === 'closed') throw new SpentSource();
    if (step.done) this.#stage = 'complete';
    return step;
  }

  #pull(): Promise<IteratorResult<unknown>> {
    const iterator = this.#iterator as AsyncIterator<unknown>;
    return Promise.resolve(this.#context.runInAsyncScope(() => iterator.next()));
  }

  #fail(error: unknown): void {
    if (this.#stage === 'complete' || this.#stage === 'closed') return;
    this.#failure ??= { error };
    this.onFailure?.(error);
  }

  #release(stream: NodeStream): void {
    const isHttpRequest =
      'httpVersion' in stream && typeof Reflect.get(stream, 'method') === 'string';
    // Node throws away a body that nobody has read, and keeps the connection for the next request.
    if (isHttpRequest && this.#iterator === undefined)
      return void stream.off('readable', holdBack).resume();
    // As leaving a `for await` does, this spares the socket, which the response still needs.
    if (isHttpRequest) Reflect.set(stream, 'socket', null);
    stream.destroy();
  }

  #watch(stream: NodeStream): void {
    if (stream.readableEnded && stream.readableDidRead) this.#stage = 'closed';
    stream.on('readable', holdBack);
    stream.on('error', (error) => this.#fail(error));
    // Takes nothing, but starts the generator behind a `Readable.from`.
    stream.read?.(0);
  }
}

/** With a listener for `data`, a stream's items would flow away before the handler asks for them. */
function holdBack(): void {}

/** False if it can be read only once, and a call has had it before. */
function claim(source: object): boolean {
  if (!has(source, 'next') && !isNodeStream(source) && !isWebStream(source)) return true;
  return !claimed.has(source) && Boolean(claimed.add(source));
}

function iteratorOf(source: AsyncIterable<unknown>): AsyncIterator<unknown> {
  if (!isWebStream(source)) return source[Symbol.asyncIterator]();
  // Its own iterator would cancel it only after the read that is pending.
  const reader = source.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
}

function isNodeStream(value: unknown): value is NodeStream {
  return has(value, 'pipe') && has(value, 'on') && has(value, 'destroy');
}

function isWebStream(value: unknown): value is WebStream {
  return has(value, 'getReader') && has(value, 'cancel');
}

function has(value: unknown, method: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown> | null)?.[method] === 'function';
}
