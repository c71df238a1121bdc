import type { HandledEntry, Inbox, InboxEntry, InboxRecord } from '../store.js';
import { describeThrown, type Logger } from '../support/logger.js';
import { RpcError } from '../support/rpc-error.js';
import { backoffMs } from '../support/waiting.js';
import { answerMs, type Database } from './database.js';
import { Session } from './session.js';
import { digest, isConflict, literal, milliseconds, sqlStateOf } from './sql.js';
import { commit, FailedTransactionError, type Transactions } from './transactions.js';

export interface InboxSettings {
  readonly database: Database;
  readonly transactions: Transactions;
  readonly table: string;
  readonly keepMs: number;
  readonly logger: Logger;
}

const sweepEveryMs = 60_000;
const sweepRows = 5000;
/** `lock_timeout` and `statement_timeout`, which end the wait for another node's run. */
const impatientStates = ['55P03', '57014'];

/**
 * A run starts by inserting its record. Until that commits, the primary key makes any repeat wait, on
 * whatever node, and then shows it the record, or lets it run if the first has rolled back.
 */
export class PostgresInbox implements Inbox {
  readonly health: Database;
  readonly #settings: InboxSettings;
  /** Repeats wait here for this process's own runs, and so hold no connection meanwhile. */
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(settings: InboxSettings) {
    this.#settings = settings;
    this.health = settings.database;
  }

  async once(
    entry: InboxEntry,
    handle: () => Promise<HandledEntry>,
  ): Promise<InboxRecord | undefined> {
    const id = digest(entry.queue, entry.method, entry.userId, entry.key);
    for (let turn; (turn = this.#turns.get(id));) await unlessAborted(turn, entry.signal);
    let passOn = (): void => {};
    const turn = new Promise<void>((resolve) => (passOn = resolve));
    const endTurn = (): void => {
      if (this.#turns.get(id) === turn) this.#turns.delete(id);
      passOn();
    };
    this.#turns.set(id, turn);
    try {
      return await this.#run(id, entry, handle, endTurn);
    } finally {
      endTurn();
    }
  }

  /** Deletes expired records until the database closes. Every node does, each those that no other has. */
  async keepSweeping(): Promise<void> {
    const { database, table, keepMs, logger } = this.#settings;
    const sweep = `WITH swept AS (DELETE FROM ${table} WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM ${table} WHERE expires_at < now()
        ORDER BY expires_at LIMIT ${sweepRows} FOR UPDATE SKIP LOCKED)) RETURNING 1)
      SELECT count(*)::text FROM swept`;
    let hasWarned = false;
    while (!database.isClosed) {
      const [row] = await database
        .use((run) => run(sweep))
        .catch((error: unknown) => {
          if (hasWarned || database.problem !== undefined || isConflict(error)) return [];
          logger.warn({}, `The inbox cannot delete expired records: ${describeThrown(error)}`);
          hasWarned = true;
          return [];
        });
      if (Number(row?.['count']) !== sweepRows)
        await database.sleep(Math.min(Math.max(keepMs, 1000), sweepEveryMs));
    }
  }

  async #run(
    id: string,
    entry: InboxEntry,
    handle: () => Promise<HandledEntry>,
    onAbandoned: () => void,
  ): Promise<InboxRecord | undefined> {
    const { database, transactions } = this.#settings;
    const session = await this.#claim(id, entry);
    if (!(session instanceof Session)) return session;
    const scope = transactions.scopeOn(session);
    let isAbandoned = false;
    entry.onAbandon(() => {
      if (scope.stage !== 'open') return;
      isAbandoned = true;
      session.destroy(new Error('The handler was given up, and its transaction rolled back.'));
      onAbandoned();
    });
    let handled: HandledEntry | undefined;
    try {
      const { outcome } = (handled = await scope.run(handle));
      await commit(scope, session, outcome && this.#upsert(id, entry, outcome));
      return undefined;
    } catch (error) {
      scope.stage = 'ended';
      const isLost = !(await session.rollBack(answerMs));
      if (isAbandoned) throw entry.signal.reason;
      if (isLost) {
        database.failed(scope.transaction.failure ?? error);
        throw unavailable('its database connection was lost', error);
      }
      if (isConflict(error) || isConflict(scope.transaction.failure))
        throw unavailable('its transaction lost to another, and was rolled back', error);
      // The handler has turned a failed statement into a declared error, which is all that is left to keep.
      const declared = handled;
      if (!(error instanceof FailedTransactionError) || !declared?.isError) throw error;
      return this.#run(id, entry, () => Promise.resolve(declared), onAbandoned);
    }
  }

  /** Resolves with a session whose transaction has inserted the record, or with the record that was there. */
  async #claim(id: string, entry: InboxEntry): Promise<Session | InboxRecord> {
    const { database } = this.#settings;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#tryToClaim(id, entry);
      } catch (error) {
        entry.signal.throwIfAborted();
        if (isBadData(error)) throw error;
        if (isContention(error)) await database.sleep(backoffMs(attempt - 2, 500));
        else if (entry.isPatient) await database.recovered(entry.signal);
        else throw unavailable('its database cannot be used just now', error);
      }
    }
  }

  async #tryToClaim(id: string, entry: InboxEntry): Promise<Session | InboxRecord> {
    const { database, table } = this.#settings;
    const { signal } = entry;
    const session = await database.hold(entry.transactionDepth, signal);
    const giveUp = (): void => session.destroy(signal.reason as Error);
    signal.addEventListener('abort', giveUp);
    try {
      const claimed = await session.run(`BEGIN; ${this.#upsert(id, entry, undefined)},
          fingerprint = excluded.fingerprint, expires_at = excluded.expires_at
        WHERE old.expires_at < now() RETURNING 1`);
      if (claimed.length > 0) return session;
      // The conflict has locked the record, so no sweep can take it in between.
      const [row] = await session.run(
        `SELECT fingerprint::text, outcome FROM ${table} WHERE id = '${id}'; ROLLBACK`,
      );
      session.release();
      return {
        fingerprint: String(row?.['fingerprint']).replaceAll('-', ''),
        outcome: row?.['outcome'] ?? undefined,
      };
    } catch (error) {
      await session.rollBack(answerMs);
      const probe = `INSERT INTO ${table} SELECT * FROM ${table} WHERE false; UPDATE ${table} SET outcome = NULL WHERE false`;
      if (!signal.aborted && !isBadData(error) && !isContention(error))
        database.failed(error, probe);
      throw error;
    } finally {
      signal.removeEventListener('abort', giveUp);
    }
  }

  /** An UPDATE would read the table, and so make serializable handlers conflict with each other. */
  #upsert(id: string, entry: InboxEntry, outcome: string | undefined): string {
    const { table, keepMs } = this.#settings;
    const { queue, method, userId, key, fingerprint } = entry;
    const values = [id, queue, method, userId, key, fingerprint, outcome].map(literal).join(', ');
    return `INSERT INTO ${table} AS old (id, queue, method, user_id, key, fingerprint, outcome, expires_at)
      VALUES (${values}, now() + ${milliseconds(keepMs)})
      ON CONFLICT (id) DO UPDATE SET outcome = excluded.outcome`;
  }
}

function isContention(error: unknown): boolean {
  return isConflict(error) || impatientStates.includes(sqlStateOf(error));
}

/** Such as a key that the database's encoding cannot hold, which no wait would mend. */
function isBadData(error: unknown): boolean {
  return sqlStateOf(error).startsWith('22');
}

/** Its message goes to the caller, and so says nothing of the database's address or users. */
function unavailable(problem: string, cause: unknown): RpcError {
  return new RpcError('unavailable', `${problem}. It can be tried again with the same key.`, {
    cause,
  });
}

function unlessAborted(turn: Promise<unknown>, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    const aborted = (): void => reject(signal.reason as Error);
    signal.addEventListener('abort', aborted);
    void turn.then(() => {
      signal.removeEventListener('abort', aborted);
      resolve();
    });
  });
}
