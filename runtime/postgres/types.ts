// Written by their shape, so that users of PGlite need no types of pg, and the other way round.

import type { Listener } from '../listener/types.js';
import type { MessageStore, RelayOptions } from '../store.js';

export interface PgPool {
  readonly totalCount: number;
  connect(): Promise<unknown>;
}

export interface PGlite {
  readonly waitReady: Promise<void>;
  exec(sql: string): Promise<unknown>;
}

export interface PostgresOptions extends RelayOptions {
  /** Holds the tables. Default `amqp_remoting`. */
  schema?: string | undefined;
  /** How long the inbox remembers a key. Default seven days. */
  keepMs?: number | undefined;
  /** False if your migrations create the tables, which are then only checked. Default true. */
  createTables?: boolean | undefined;
}

export interface QueryResult<Row> {
  rows: Row[];
  rowCount: number | null;
}

export interface Transaction {
  /** As the driver's own `query`, whose other forms it takes too. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as pg has it
  query<Row = any>(
    text: string | { readonly text: string },
    values?: readonly unknown[],
  ): Promise<QueryResult<Row>>;
}

/** An ORM's open transaction. The values that it is given are all strings. */
export interface ForeignTransaction {
  query(text: string, values: string[]): unknown;
}

export interface Postgres extends MessageStore {
  /** Publishes the outbox. It is also in `rpc.listeners`. */
  readonly relay: Listener;
  /** The transaction around the running code, such as a handler's. Throws if there is none. */
  current(): Transaction;
  /** Commits if `work` resolves, and rolls back if it throws. Inside another, it is a savepoint. */
  transaction<Result>(work: (transaction: Transaction) => Result): Promise<Awaited<Result>>;
  /** What `work` sends through the outbox is written in that transaction, which you commit. */
  within<Result>(transaction: ForeignTransaction, work: () => Result): Promise<Awaited<Result>>;
  /** Moves the parked rows with these message ids, or all, back into the outbox. Resolves with their number. */
  replayParked(ids?: readonly string[]): Promise<number>;
  /** Stops the relay and all use of the pool, which stays open. `rpc.close()` does it too. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}
