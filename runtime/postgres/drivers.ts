// A pg Pool and PGlite, made to look alike. Neither package is imported.

import { connect } from 'node:net';
import { describeThrown, type Logger } from '../support/logger.js';
import { isRecord } from '../support/options.js';
import { backoffMs, Conditions } from '../support/waiting.js';

export type Row = Readonly<Record<string, string | null>>;

export interface DriverConnection {
  /** The user's, with whatever the driver takes. */
  query(args: readonly unknown[]): Promise<unknown>;
  /** Takes several statements, and gives the rows of them all. */
  run(sql: string): Promise<Row[]>;
  /** Asks the server to end the running statement, which would outlast a closed socket. */
  cancel?(): void;
  /** If it is `broken`, any transaction on it is rolled back. */
  release(broken: boolean): void;
}

export interface Driver {
  /** How many connections it has at most. */
  readonly size: number;
  /** How long its user is willing to wait for one. */
  readonly connectTimeoutMs: number | undefined;
  connect(): Promise<DriverConnection>;
  /** Calls `notified` for each notification, and when some may have been missed, until the result is called. */
  listen(channel: string, notified: () => void): () => Promise<void>;
}

interface Emitter {
  on(event: string, listener: (error?: unknown) => void): unknown;
  off(event: string, listener: (error?: unknown) => void): unknown;
}

interface Client extends Emitter {
  query(...args: readonly unknown[]): Promise<{ rows: Row[] } | { rows: Row[] }[]>;
}

interface Pool extends Emitter {
  readonly options: { readonly max: number; readonly connectionTimeoutMillis?: number };
  readonly Client: new (
    options: object,
  ) => Client & { connect(): Promise<unknown>; end(): Promise<void> };
  connect(): Promise<PooledClient>;
}

interface PooledClient extends Client {
  readonly host: string;
  readonly port: number;
  readonly processID?: number | null;
  readonly secretKey?: number | null;
  release(broken: boolean): void;
}

interface PGlite {
  query(...args: readonly unknown[]): Promise<{ rows: unknown[]; affectedRows?: number }>;
  exec(sql: string): Promise<{ rows: Row[] }[]>;
  transaction(work: (transaction: PGlite) => Promise<void>): Promise<void>;
  listen(channel: string, notified: () => void): Promise<() => Promise<void>>;
}

export function driverOf(given: unknown, logger: Logger): Driver {
  const has = (...names: string[]): boolean => isRecord(given) && names.every((it) => it in given);
  if (has('totalCount', 'connect', 'options')) return poolDriver(given as Pool, logger);
  if (has('waitReady', 'exec', 'transaction')) return pgliteDriver(given as PGlite);
  const hint = has('then')
    ? ', not a promise of one'
    : has('connect')
      ? '. A single Client cannot hold several transactions'
      : '';
  throw new TypeError(`openPostgres() takes a pg Pool or a PGlite${hint}.`);
}

/** pg also fails the statements concerned, and an `error` event that nobody hears ends the process. */
const ignore = (): void => {};

const cancelRequestCode = 80_877_102;
const cancelMs = 5000;

function poolDriver(pool: Pool, logger: Logger): Driver {
  return {
    size: pool.options.max,
    connectTimeoutMs: pool.options.connectionTimeoutMillis || undefined,
    connect: () => pool.connect().then(pooledConnection),
    listen(channel, notified) {
      const changes = new Conditions();
      let stopped = false;
      // On a connection of its own, which would otherwise be missing from the pool for good.
      const keepListening = async (): Promise<void> => {
        for (let failures = 0; !stopped; failures++) {
          const client = new pool.Client(pool.options);
          let isOver = false;
          const end = (error?: unknown): void => {
            if (error) logger.debug({}, `Not listening for commits: ${describeThrown(error)}`);
            isOver = true;
            changes.changed();
          };
          client.on('error', end);
          client.on('end', end);
          client.on('notification', notified);
          const start = async (): Promise<void> => {
            await client.connect();
            await client.query(`LISTEN ${channel}`);
            failures = 0;
            notified();
          };
          start().catch(end);
          await changes.until(() => isOver || stopped);
          await client.end();
          await changes.until(() => stopped, backoffMs(failures, 2000));
        }
      };
      const listening = keepListening().catch(ignore);
      const ignoreIdle = (): void => {};
      pool.on('error', ignoreIdle);
      return () => {
        stopped = true;
        changes.changed();
        pool.off('error', ignoreIdle);
        return listening;
      };
    },
  };
}

function pooledConnection(client: PooledClient): DriverConnection {
  client.on('error', ignore);
  return {
    query: (args) => client.query(...args),
    run: (sql) => client.query(sql).then(rowsOf),
    cancel: () => cancelStatement(client),
    release(broken) {
      client.release(broken);
      if (!broken) client.off('error', ignore);
    },
  };
}

function rowsOf(results: { rows: Row[] } | { rows: Row[] }[]): Row[] {
  if (!Array.isArray(results)) return results.rows;
  return ([] as Row[]).concat(...results.map(({ rows }) => rows));
}

/** PostgreSQL's CancelRequest, which pg has no public way to send. It goes on a connection of its own. */
function cancelStatement({ host, port, processID, secretKey }: PooledClient): void {
  if (typeof processID !== 'number' || typeof secretKey !== 'number') return;
  const request = Buffer.alloc(16);
  [request.length, cancelRequestCode, processID, secretKey].forEach((value, index) =>
    request.writeInt32BE(value, 4 * index),
  );
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
  socket.on('error', ignore).setTimeout(cancelMs, () => socket.destroy());
  socket.unref().resume().write(request);
}

function pgliteDriver(pglite: PGlite): Driver {
  return {
    size: 1,
    connectTimeoutMs: undefined,
    // Its transaction serves only as the lock that keeps everybody else off the one connection.
    connect: () =>
      new Promise((resolve, reject) => {
        const hold = async (locked: PGlite): Promise<void> => {
          await locked.exec('COMMIT');
          const broken = await new Promise<boolean>((release) => {
            resolve({
              async query(args) {
                const [first, ...rest] = args;
                const config = isRecord(first) ? first : undefined;
                const result = await (config
                  ? locked.query(config['text'], rest[0] ?? config['values'], config)
                  : locked.query(...args));
                return { ...result, rowCount: result.affectedRows || result.rows.length };
              },
              run: (sql) => locked.exec(sql).then(rowsOf),
              release,
            });
          });
          if (broken) await locked.exec('ROLLBACK');
        };
        pglite.transaction(hold).catch(reject);
      }),
    listen(channel, notified) {
      const listening = pglite.listen(channel, notified).catch(ignore);
      return async () => (await listening)?.().catch(ignore);
    },
  };
}
