import { LinkedList } from '../support/linked-list.js';
import type { DriverConnection, Row } from './drivers.js';

/** A connection while it is out of the pool. Its statements take turns. */
export class Session {
  /** How many transactions have passed it on to another. */
  handOvers = 0;
  readonly #connection: DriverConnection;
  readonly #onReleased: () => void;
  readonly #waiting = new LinkedList<() => void>();
  /** Set while a statement runs. */
  #interrupt: ((reason: unknown) => void) | undefined;
  #endedBy: Error | undefined;

  constructor(connection: DriverConnection, onReleased: () => void) {
    this.#connection = connection;
    this.#onReleased = onReleased;
  }

  /** Without an answer in `timeoutMs`, the connection is given up. */
  query(args: readonly unknown[], timeoutMs?: number): Promise<unknown> {
    return this.#inTurn(() => this.#connection.query(args), timeoutMs);
  }

  /** Likewise, for several statements. */
  run(sql: string, timeoutMs?: number): Promise<Row[]> {
    return this.#inTurn(() => this.#connection.run(sql), timeoutMs);
  }

  release(): void {
    this.#end(false, released);
  }

  /** Rolls back at once, and fails its statements with `reason`. */
  destroy(reason: Error): void {
    this.#end(true, reason);
  }

  /** Also releases it. Resolves to false if the connection turns out to be lost. */
  async rollBack(timeoutMs: number): Promise<boolean> {
    try {
      await this.run('ROLLBACK', timeoutMs);
      this.release();
      return true;
    } catch (error) {
      this.destroy(error as Error);
      return false;
    }
  }

  #end(broken: boolean, reason: Error): void {
    if (this.#endedBy !== undefined) return;
    this.#endedBy = reason;
    if (this.#interrupt !== undefined) this.#connection.cancel?.();
    this.#interrupt?.(reason);
    while (this.#waiting.size > 0) this.#waiting.takeOldest()?.();
    this.#connection.release(broken);
    this.#onReleased();
  }

  /** With few promises, since each costs dearly under AsyncLocalStorage. */
  #inTurn<Result>(send: () => Promise<Result>, timeoutMs: number | undefined): Promise<Result> {
    return new Promise((resolve, reject) => {
      const start = (): void => {
        if (this.#endedBy !== undefined) return reject(this.#endedBy);
        const giveUp = (): void => this.destroy(new Error(`no answer within ${timeoutMs} ms`));
        const timer = timeoutMs === undefined ? undefined : setTimeout(giveUp, timeoutMs).unref();
        const ending =
          <Value>(settle: (value: Value) => void) =>
          (value: Value): void => {
            clearTimeout(timer);
            this.#interrupt = undefined;
            settle(value);
            this.#waiting.takeOldest()?.();
          };
        const fail = (this.#interrupt = ending(reject));
        try {
          send().then(ending(resolve), fail);
        } catch (error) {
          queueMicrotask(() => fail(error));
        }
      };
      if (this.#interrupt === undefined) start();
      else this.#waiting.add(start);
    });
  }
}

const released = new Error('The connection is back in its pool.');
