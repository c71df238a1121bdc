import type { HandledEntry, Inbox, InboxEntry, InboxRecord, StopSignal } from '../store.js';
import { describeThrown, quote, type Logger } from '../support/logger.js';
import { RpcError } from '../support/rpc-error.js';
import { backoffMs } from '../support/waiting.js';
import { answerMs, type Database } from './database.js';
import { InboxHealth } from './inbox-health.js';
import type { Session } from './session.js';
import { digest, isBadData, isConflict, literal, sqlStateOf } from './sql.js';
import type { Tables } from './tables.js';
import { commit, FailedTransactionError, type Transactions } from './transactions.js';

export interface InboxSettings {
  readonly database: Database;
  readonly transactions: Transactions;
  readonly tables: Tables;
  readonly keepMs: number;
  readonly logger: Logger;
}

/** A transaction that has inserted a record, and where that is. */
interface Claim {
  readonly session: Session;
  readonly place: string;
}

const sweepEveryMs = 60_000;
const sweepRows = 5000;
const longWaitMs = 30_000;
/** `lock_timeout` and `statement_timeout`, which end the wait for another node's run. */
const impatientStates = ['55P03', '57014'];

/**
 * A run starts by inserting its record. Until that commits, the primary key makes any repeat wait, on
 * whatever node, and then shows it the record, or lets it run if the first has rolled back.
 */
export class PostgresInbox implements Inbox {
  readonly health: InboxHealth;
  readonly #settings: InboxSettings;
  /** Repeats wait here for this process's own runs, and so hold no connection meanwhile. */
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(settings: InboxSettings) {
    this.#settings = settings;
    this.health = new InboxHealth(settings.database, settings.logger);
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
    const { database, tables, keepMs, logger } = this.#settings;
    const table = tables.inbox;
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
    const { database, transactions, tables } = this.#settings;
    const claim = await this.#claim(id, entry);
    if (!('session' in claim)) return claim;
    const { session, place } = claim;
    const scope = transactions.scopeOn(session);
    const stopWatching = this.health.watch(entry.signal);
    let isAbandoned = false;
    entry.onAbandon(() => {
      if (scope.stage !== 'open') return;
      isAbandoned = true;
      session.destroy(new Error('The handler was given up, and its transaction rolled back.'));
      stopWatching();
      onAbandoned();
    });
    let handled: HandledEntry | undefined;
    try {
      const { outcome } = (handled = await scope.run(handle));
      const last = outcome && `CALL ${tables.record}(${literal(place)}, ${literal(outcome)})`;
      await commit(scope, session, { last, timeoutMs: answerMs });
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
    } finally {
      stopWatching();
    }
  }

  /** Resolves with the record that was there, if any was. */
  async #claim(id: string, entry: InboxEntry): Promise<Claim | InboxRecord> {
    const { database, logger } = this.#settings;
    let warnAt = performance.now() + longWaitMs;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#tryToClaim(id, entry);
      } catch (error) {
        entry.signal.throwIfAborted();
        if (isBadData(error)) throw error;
        if (isContention(error) && performance.now() > warnAt) {
          warnAt = Infinity;
          logger.warn(
            {},
            `${entry.queue} has waited ${longWaitMs} ms for another node's run of the key ${quote(entry.key)}. If that node is stuck, end its database connection.`,
          );
        }
        if (isContention(error)) await database.sleep(backoffMs(attempt - 2, 500));
        else if (entry.isPatient) await database.recovered(entry.signal);
        else throw unavailable('its database cannot be used just now', error);
      }
    }
  }

  async #tryToClaim(id: string, entry: InboxEntry): Promise<Claim | InboxRecord> {
    const { database, tables, keepMs } = this.#settings;
    const { inbox: table } = tables;
    const { queue, method, userId, key, fingerprint } = entry;
    const values = [id, queue, method, userId, key, fingerprint].map(literal).join(', ');
    const claim = `SELECT ${tables.claim}(${values}, ${keepMs})::text AS place`;
    const session = await database.hold(entry.transactionDepth, entry.signal);
    try {
      const place = (await session.run(`BEGIN; ${claim}`, answerMs))[0]?.['place'];
      if (place) return { session, place };
      // The conflict has locked the record, so no sweep can take it in between.
      const read = `SELECT fingerprint::text, outcome FROM ${table} WHERE id = '${id}'; ROLLBACK`;
      const [row] = await session.run(read, answerMs);
      session.release();
      return {
        fingerprint: String(row?.['fingerprint']).replaceAll('-', ''),
        outcome: row?.['outcome'] ?? undefined,
      };
    } catch (error) {
      await session.rollBack(answerMs);
      const probe = `${claim} WHERE false; INSERT INTO ${table} SELECT * FROM ${table} WHERE false;
        UPDATE ${table} SET outcome = NULL WHERE false`;
      if (!isBadData(error) && !isContention(error)) database.failed(error, probe);
      throw error;
    }
  }
}

function isContention(error: unknown): boolean {
  return isConflict(error) || impatientStates.includes(sqlStateOf(error));
}

/** Its message goes to the caller, and so says nothing of the database's address or users. */
function unavailable(problem: string, cause: unknown): RpcError {
  return new RpcError('unavailable', `${problem}. It can be tried again with the same key.`, {
    cause,
  });
}

function unlessAborted(turn: Promise<unknown>, signal: StopSignal): Promise<void> {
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
