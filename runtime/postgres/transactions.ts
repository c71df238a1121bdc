import { servedCall } from '../execution/incoming-call.js';
import {
  transactionDepth,
  transactionScopes,
  type TransactionScope,
} from '../execution/transaction-depth.js';
import { isError } from '../support/is-error.js';
import { isRecord } from '../support/options.js';
import { libraryError } from '../support/rpc-error.js';
import { answerMs, type Database } from './database.js';
import type { Row } from './drivers.js';
import type { Session } from './session.js';
import { controlsTransaction, sqlStateOf } from './sql.js';
import type { ForeignTransaction, Transaction } from './types.js';

/** What the scopes of one transaction share. */
export interface OpenTransaction {
  readonly send: (args: readonly unknown[]) => Promise<unknown>;
  /** Somebody else commits it, at a time that nobody here learns. */
  readonly isForeign: boolean;
  onCommit?: Set<() => void>;
  /** The error that has made it fail, as far as is known. */
  failure?: unknown;
  /** Why it must not commit, though PostgreSQL would let it. */
  doom?: Error;
}

/** The commit was refused, since an earlier statement had failed. */
export class FailedTransactionError extends Error {}

const inFailedTransaction = '25P02';

/** A transaction, or a savepoint in one, as the code inside it sees it. */
export class Scope implements TransactionScope {
  /** Its pool. All that is opened on one pool shares its transactions. */
  readonly owner: object;
  readonly transaction: OpenTransaction;
  /** The open scope around it, of any database. */
  readonly outer: Scope | undefined;
  readonly handle: Transaction = {
    query: (...args: unknown[]) => this.query(args) as Promise<never>,
  };
  /** `ended` is rolled back, or else left to its ORM. */
  stage: 'open' | 'committed' | 'ended' = 'open';
  /** Its open savepoint. */
  inner: Scope | undefined;
  /** Settles after its savepoints, which take turns. */
  lastInner: Promise<unknown> | undefined;
  /** Code outside this savepoint has sent a statement while it was open. */
  isShared = false;

  constructor(owner: object, transaction: OpenTransaction) {
    this.owner = owner;
    this.transaction = transaction;
    this.outer = findScope((scope) => scope.stage === 'open');
  }

  get depth(): number {
    const holdsOwn = this.stage === 'open' && this.outer?.transaction !== this.transaction;
    return Number(holdsOwn) + (this.outer?.depth ?? 0);
  }

  /** Resolves once `work` has, and any savepoint that it did not wait for. */
  async run<Result>(work: (transaction: Transaction) => Result): Promise<Awaited<Result>> {
    try {
      // A query builder does its work in `then`, which so has to be called in here.
      return await transactionScopes.run(this, async () => await work(this.handle));
    } finally {
      for (let last; last !== this.lastInner;) await (last = this.lastInner);
    }
  }

  async query(args: readonly unknown[]): Promise<unknown> {
    const { transaction } = this;
    const [first] = args;
    if (this.stage !== 'open') throw endedError();
    if (controlsTransaction(String(isRecord(first) ? first['text'] : first))) {
      throw new Error(
        'This transaction is begun and ended for you. Throw to roll it back, or use db.transaction() for a savepoint.',
      );
    }
    const sender = findScope((each) => each.transaction === transaction && each.stage === 'open');
    for (let { inner } = sender ?? this; inner; inner = inner.inner) inner.isShared = true;
    try {
      const result = await transaction.send(args);
      transaction.failure = undefined;
      return result;
    } catch (error) {
      if (sqlStateOf(error) !== inFailedTransaction) transaction.failure = error;
      throw error;
    }
  }
}

function endedError(): Error {
  return libraryError(
    'failed_precondition',
    'This transaction has ended. Await all its work before you return from it.',
  );
}

function findScope(isIt: (scope: Scope) => boolean): Scope | undefined {
  let scope = transactionScopes.getStore() as Scope | undefined;
  while (scope !== undefined && !isIt(scope)) scope = scope.outer;
  return scope;
}

/** The transactions of one database, and which of them the running code is in. */
export class Transactions {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** It may have `ended`: work that a rolled-back transaction left running still belongs to it. */
  get scope(): Scope | undefined {
    return findScope((scope) => scope.owner === this.#database.pool && scope.stage !== 'committed');
  }

  current(): Transaction {
    const { scope } = this;
    if (scope !== undefined) return scope.handle;
    throw new Error(
      'db.current() needs a transaction: db.transaction(), or a handler that has this inbox and neither returns nor takes a stream.',
    );
  }

  async transaction<Result>(work: (transaction: Transaction) => Result): Promise<Awaited<Result>> {
    if (typeof work !== 'function') throw new TypeError('transaction() takes a function.');
    const around = this.scope;
    if (around?.stage === 'open') return this.#savepoint(around, work);
    // What is left of an abandoned handler must not commit on its own what its repeat will do too.
    if (around !== undefined && !around.transaction.isForeign) throw endedError();
    const { connectTimeoutMs } = this.#database.driver;
    const signal = connectTimeoutMs ? AbortSignal.timeout(connectTimeoutMs) : servedCall()?.signal;
    const session = await this.#database.hold(transactionDepth(), signal);
    const scope = this.scopeOn(session);
    try {
      await session.run('BEGIN', answerMs);
      const result = await scope.run(work);
      await commit(scope, session);
      return result;
    } catch (error) {
      scope.stage = 'ended';
      await session.rollBack(answerMs);
      throw error;
    }
  }

  async within<Result>(foreign: ForeignTransaction, work: () => Result): Promise<Awaited<Result>> {
    if (typeof (Object(foreign) as Partial<ForeignTransaction>).query !== 'function')
      throw new TypeError('within() takes a transaction that has the method query(text, values).');
    if (typeof work !== 'function') throw new TypeError('within() takes a function.');
    const send = async ([text, values = []]: readonly unknown[]): Promise<unknown> =>
      await foreign.query(text as string, values as string[]);
    const scope = new Scope(this.#database.pool, { send, isForeign: true });
    try {
      const result = await scope.run(() => work());
      if (scope.transaction.doom) throw scope.transaction.doom;
      return result;
    } finally {
      scope.stage = 'ended';
    }
  }

  scopeOn(session: Session): Scope {
    return new Scope(this.#database.pool, {
      send: (args) => session.query(args),
      isForeign: false,
    });
  }

  #savepoint<Result>(
    around: Scope,
    work: (transaction: Transaction) => Result,
  ): Promise<Awaited<Result>> {
    const { transaction } = around;
    const run = async (): Promise<Awaited<Result>> => {
      const scope = (around.inner = new Scope(this.#database.pool, transaction));
      const tell = (command: string): Promise<unknown> =>
        transaction.send([`${command} amqp_remoting`]);
      await tell('SAVEPOINT').catch((error: unknown) => {
        around.inner = undefined;
        throw error;
      });
      try {
        const result = await scope.run(work);
        scope.stage = 'committed';
        await tell('RELEASE').catch((error: unknown) => refuseCommit(error, transaction));
        return result;
      } catch (error) {
        scope.stage = 'ended';
        // If these fail, so will the commit.
        const undone = Promise.allSettled([tell('ROLLBACK TO'), tell('RELEASE')]);
        around.inner = undefined;
        if (scope.isShared) {
          transaction.doom = new Error(
            'A nested transaction was rolled back while other statements ran beside it, which undid those too. Await it before you go on.',
          );
        }
        await undone;
        transaction.failure = undefined;
        throw error;
      } finally {
        around.inner = undefined;
      }
    };
    const result = (around.lastInner ?? Promise.resolve()).then(run);
    around.lastInner = result.catch(() => {});
    return result;
  }
}

interface CommitOptions {
  /** A statement to run before. */
  readonly last?: string;
  /** Statements to run after. With them, the session is not released. */
  readonly next?: string | undefined;
  readonly timeoutMs?: number;
}

/** Commits, and releases the session. If it throws, that is still to be rolled back. */
export async function commit(
  scope: Scope,
  session: Session,
  { last = 'SELECT', next, timeoutMs }: CommitOptions = {},
): Promise<Row[]> {
  const { transaction } = scope;
  scope.stage = 'ended';
  if (transaction.doom) throw transaction.doom;
  let rows: Row[];
  try {
    // On its own, COMMIT would roll a failed transaction back without a word.
    rows = await session.run(`${last}; COMMIT; ${next ?? ''}`, timeoutMs);
  } catch (error) {
    refuseCommit(error, transaction);
  }
  scope.stage = 'committed';
  if (next === undefined) session.release();
  for (const observer of transaction.onCommit ?? []) observer();
  return rows;
}

function refuseCommit(error: unknown, { failure }: OpenTransaction): never {
  if (sqlStateOf(error) !== inFailedTransaction) throw error;
  const which = isError(failure) ? ` (${failure.message})` : '';
  throw new FailedTransactionError(
    `The transaction was rolled back, because a statement in it had failed${which}. To go on after a failure, put the statement in db.transaction().`,
    { cause: failure },
  );
}
