import { Observable } from 'rxjs';
import { iteratorOf } from '../execution/iterables.js';
import { LinkedList } from '../support/linked-list.js';
import { afterTurn } from '../support/real-timers.js';
import { Conditions } from '../support/waiting.js';

/** Only an `Observable` of the user's can get ahead, since nothing can hold one back. */
const maxItemsAhead = 10_000;

/** Takes a stream through Nest's interceptors item by item, and asks for each only when its reader does. */
export class PacedStream {
  readonly #changes = new Conditions();
  readonly #ready = new LinkedList<IteratorResult<unknown>>();
  #isWanted = false;
  #end: { readonly error: unknown } | 'done' | undefined;
  #cleanUp: Promise<unknown> | undefined;

  /** The handler's end. */
  pull(items: unknown): Observable<unknown> {
    const iterator = iteratorOf(items);
    if (iterator === undefined) throw new TypeError('A stream must return an AsyncIterable.');
    return new Observable((observer) => {
      let isOver = false;
      const pass = async (): Promise<void> => {
        for (;;) {
          await this.#changes.until(() => observer.closed || this.#isWanted);
          if (observer.closed) return;
          const next: IteratorResult<unknown, unknown> = await iterator.next();
          if (next.done) return;
          observer.next(next.value);
          // An interceptor has dropped the item, or is waiting for something and must get its turn.
          if (this.#isWanted) await new Promise<void>(afterTurn);
        }
      };
      pass()
        .finally(() => (isOver = true))
        .then(
          () => observer.complete(),
          (error: unknown) => observer.error(error),
        );
      return () => {
        if (!isOver) this.#cleanUp = (async () => await iterator.return?.())();
        this.#cleanUp?.catch(() => {});
        this.#changes.changed();
      };
    });
  }

  /** The listener's end. */
  read(items: Observable<unknown>): AsyncIterableIterator<unknown> {
    const end = (how: { readonly error: unknown } | 'done'): void => {
      this.#end ??= how;
      this.#changes.changed();
    };
    const subscription = items.subscribe({
      next: (value) => {
        if (this.#end !== undefined) return;
        if (this.#ready.size >= maxItemsAhead) {
          const problem = `The stream's Observable is over ${maxItemsAhead} items ahead of its reader. Return an AsyncIterable, which can wait.`;
          end({ error: new RangeError(problem) });
          return subscription.unsubscribe();
        }
        this.#ready.add({ value });
        this.#isWanted = false;
        this.#changes.changed();
      },
      error: (error: unknown) => end({ error }),
      complete: () => end('done'),
    });
    const finish = async (): Promise<IteratorResult<unknown>> => {
      subscription.unsubscribe();
      end('done');
      await this.#cleanUp;
      return { done: true, value: undefined };
    };
    const reader: AsyncIterableIterator<unknown> = {
      [Symbol.asyncIterator]: () => reader,
      next: async () => {
        this.#isWanted = this.#ready.size === 0;
        this.#changes.changed();
        await this.#changes.until(() => this.#ready.size > 0 || this.#end !== undefined);
        if (this.#ready.size > 0) return this.#ready.takeOldest() as IteratorResult<unknown>;
        if (typeof this.#end === 'object') throw this.#end.error;
        return finish();
      },
      return: finish,
    };
    return reader;
  }
}
