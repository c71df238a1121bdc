import type { StopSignal, StoreHealth } from '../store.js';
import { sharedByCopies } from '../support/copies.js';
import { isError } from '../support/is-error.js';
import { describeThrown, oncePerMessage, type Logger } from '../support/logger.js';
import { libraryError } from '../support/rpc-error.js';
import { backoffMs, Conditions } from '../support/waiting.js';
import { driverOf, type Driver, type DriverConnection, type Row } from './drivers.js';
import { ConnectionQuota, type Heir } from './quota.js';
import { Session } from './session.js';

/** For this library's own statements, and their wait for a connection. */
export const answerMs = 15_000;

const quotas = sharedByCopies('connectionQuotas', () => new WeakMap<object, ConnectionQuota>());

/** The user's pool: hands out its connections, and knows whether the server can be used. */
export class Database implements StoreHealth {
  readonly pool: object;
  readonly driver: Driver;
  readonly #quota: ConnectionQuota;
  readonly #logger: Logger;
  readonly #warnOnce: (message: string) => void;
  readonly #sessions = new Set<Session>();
  readonly #observers = new Set<() => void>();
  readonly #changes = new Conditions();
  #problem: string | undefined;
  /** Sessions, and waits for one. */
  #busy = 0;
  #stage: 'opening' | 'open' | 'draining' | 'closed' = 'opening';

  constructor(pool: object, logger: Logger) {
    this.pool = pool;
    this.driver = driverOf(pool, logger);
    this.#quota = quotas.get(pool) ?? new ConnectionQuota(this.driver.size);
    quotas.set(pool, this.#quota);
    this.#logger = logger;
    this.#warnOnce = oncePerMessage(logger, {});
  }

  get problem(): string | undefined {
    return this.#problem;
  }

  get capacity(): number {
    return this.#quota.capacity;
  }

  /** It starts no more transactions. */
  get isDraining(): boolean {
    return this.#stage === 'draining' || this.isClosed;
  }

  get isClosed(): boolean {
    return this.#stage === 'closed';
  }

  observe(observer: () => void): () => void {
    this.#observers.add(observer);
    return () => void this.#observers.delete(observer);
  }

  /** Tells the observers. */
  changed(): void {
    this.#changes.changed();
    for (const observer of this.#observers) observer();
  }

  /** From here on, an outage is reported and watched. */
  opened(): void {
    this.#stage = 'open';
  }

  /** For work that runs no user code, and so needs no share of the quota. A failure rolls it back. */
  async use<Result>(
    work: (run: (sql: string) => Promise<Row[]>, session: Session) => Promise<Result>,
  ): Promise<Result> {
    const session = await this.#connect(this.#countBusy(), undefined, answerMs);
    try {
      const result = await work((sql) => session.run(sql, answerMs), session);
      session.release();
      return result;
    } catch (error) {
      if (!(await session.rollBack(answerMs))) this.failed(error);
      throw error;
    }
  }

  /** For a transaction that runs user code. */
  hold(depth: number, signal: StopSignal | undefined): Promise<Session>;
  /** Undefined once `takeHeir` has given the heir out. */
  hold(depth: number, signal: StopSignal, heir: Heir): Promise<Session | undefined>;
  async hold(
    depth: number,
    signal: StopSignal | undefined,
    heir?: Heir,
  ): Promise<Session | undefined> {
    // A nested one may be what an open transaction is waiting for.
    if (this.isDraining && depth === 0) throw closedError();
    const done = this.#countBusy();
    let timer: NodeJS.Timeout | undefined;
    const waiting = (): StopSignal | undefined => {
      if (depth > 0) timer = setTimeout(() => this.#warnOfNesting(), 1000).unref();
      return signal;
    };
    let giveBack: (() => void) | undefined;
    try {
      giveBack = await this.#quota.acquire(depth, waiting, heir);
    } catch (error) {
      done();
      throw error;
    } finally {
      clearTimeout(timer);
    }
    if (giveBack === undefined) return void done();
    const onOver = (): void => {
      giveBack();
      done();
    };
    return await this.#connect(onOver, signal);
  }

  takeHeir(depth: number, owner: object): Heir | undefined {
    return this.#quota.takeHeir(depth, owner);
  }

  /** It counts as out of use until `probe` succeeds. */
  failed(error: unknown, probe = 'SELECT'): void {
    if (this.#problem !== undefined || this.#stage !== 'open') return;
    this.#setProblem(`PostgreSQL cannot be used: ${causeOf(error)}.`);
    this.#logger.warn({}, `${this.#problem} The inbox and the outbox wait for it.`);
    void this.#probe(probe);
  }

  /** Resolves after `timeoutMs`, or sooner if it closes. */
  async sleep(timeoutMs: number): Promise<void> {
    await this.#changes.until(() => this.isClosed, timeoutMs);
  }

  async recovered(signal: StopSignal): Promise<void> {
    const changed = (): void => this.#changes.changed();
    signal.addEventListener('abort', changed);
    await this.#changes.until(() => signal.aborted || (!this.#problem && !this.isDraining));
    signal.removeEventListener('abort', changed);
  }

  async drain(): Promise<void> {
    if (!this.isClosed) this.#stage = 'draining';
    this.changed();
    await this.#changes.until(() => this.#busy === 0 || this.isClosed);
  }

  /** Rolls back what is still open, or the pool could never end. */
  close(): void {
    this.#stage = 'closed';
    for (const session of this.#sessions) session.destroy(closedError());
    this.#setProblem('its database has been closed.');
  }

  #countBusy(): () => void {
    this.#busy++;
    return () => {
      if (--this.#busy === 0) this.#changes.changed();
    };
  }

  /** Calls `onOver` when the session is released, or if there is none. */
  async #connect(
    onOver: () => void,
    signal: StopSignal | undefined,
    timeoutMs?: number,
  ): Promise<Session> {
    try {
      if (this.isClosed) throw closedError();
      const connection = await connectUnless(this.driver, signal, timeoutMs);
      if (this.isClosed) {
        connection.release(false);
        throw closedError();
      }
      const session = new Session(connection, () => {
        this.#sessions.delete(session);
        onOver();
      });
      this.#sessions.add(session);
      return session;
    } catch (error) {
      if (!signal?.aborted) this.failed(error);
      onOver();
      throw error;
    }
  }

  async #probe(sql: string): Promise<void> {
    for (let attempt = 0; ; attempt++) {
      await this.sleep(backoffMs(attempt + 1, 1000));
      const error = await this.use((run) => run(sql)).then(
        () => undefined,
        (thrown: unknown) => thrown,
      );
      if (this.isClosed) return;
      if (error === undefined) break;
      this.#problem = `PostgreSQL cannot be used: ${causeOf(error)}.`;
    }
    this.#logger.info({}, 'PostgreSQL can be used again.');
    this.#setProblem(undefined);
  }

  #setProblem(problem: string | undefined): void {
    this.#problem = problem;
    this.changed();
  }

  #warnOfNesting(): void {
    this.#warnOnce(
      `A call that was made inside a transaction has waited a second for one of the pool's ${this.driver.size} connections. If its callers hold them all, only its deadline ends the wait. Raise the pool's max, or call after the commit.`,
    );
  }
}

/** A connection that comes too late goes straight back. */
function connectUnless(
  driver: Driver,
  signal: StopSignal | undefined,
  timeoutMs: number | undefined,
): Promise<DriverConnection> {
  signal?.throwIfAborted();
  return new Promise((resolve, reject) => {
    let isOver = false;
    const end = (): void => {
      isOver = true;
      clearTimeout(timer);
      signal?.removeEventListener('abort', aborted);
    };
    const fail = (error: Error): void => {
      end();
      reject(error);
    };
    const aborted = (): void => fail(signal?.reason as Error);
    const late = (): void => fail(new Error(`the pool gave no connection within ${timeoutMs} ms`));
    const timer = timeoutMs === undefined ? undefined : setTimeout(late, timeoutMs).unref();
    signal?.addEventListener('abort', aborted);
    driver.connect().then((connection) => {
      if (isOver) return connection.release(false);
      end();
      resolve(connection);
    }, fail);
  });
}

function closedError(): Error {
  return libraryError('closed', 'This database has been closed. Call openPostgres() again.');
}

/** Node's error for a host with several addresses has no message of its own. */
export function causeOf(error: unknown): string {
  const [first = error] = (Object(error) as { errors?: unknown[] }).errors ?? [];
  const message = isError(first) ? first.message : describeThrown(first);
  return message.replace(/\.$/, '');
}
