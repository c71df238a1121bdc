import type { DriverConnection, Row } from './drivers.js';

/** A connection while it is out of the pool. Its statements take turns. */
export class Session {
  readonly #connection: DriverConnection;
  readonly #onReleased: (session: Session) => void;
  #last: Promise<unknown> = Promise.resolve();
  #interrupt: ((reason: Error) => void) | undefined;
  #endedBy: Error | undefined;

  constructor(connection: DriverConnection, onReleased: (session: Session) => void) {
    this.#connection = connection;
    this.#onReleased = onReleased;
  }

  query(args: readonly unknown[]): Promise<unknown> {
    return this.#inTurn(() => this.#connection.query(args));
  }

  /** Without an answer in `timeoutMs`, the connection is given up. */
  run(sql: string, timeoutMs?: number): Promise<Row[]> {
    return this.#inTurn(() => {
      const running = this.#connection.run(sql);
      if (timeoutMs === undefined) return running;
      const giveUp = (): void => this.destroy(new Error(`no answer within ${timeoutMs} ms`));
      const timer = setTimeout(giveUp, timeoutMs).unref();
      return running.finally(() => clearTimeout(timer));
    });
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
    this.#interrupt?.(reason);
    this.#connection.release(broken);
    this.#onReleased(this);
  }

  #inTurn<Result>(send: () => Promise<Result>): Promise<Result> {
    const start = (): Promise<Result> =>
      new Promise((resolve, reject) => {
        if (this.#endedBy !== undefined) throw this.#endedBy;
        this.#interrupt = reject;
        send().then(resolve, reject);
      });
    const result = this.#last.then(start, start);
    this.#last = result;
    return result;
  }
}

const released = new Error('The connection is back in its pool.');
