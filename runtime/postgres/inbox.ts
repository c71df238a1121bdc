import { randomUUID } from 'node:crypto';
import type { HandledEntry, Inbox, InboxEntry, InboxRecord, StopSignal } from '../store.js';
import { quote, type Logger } from '../support/logger.js';
import { RpcError } from '../support/rpc-error.js';
import { backoffMs } from '../support/waiting.js';
import { answerMs, type Database } from './database.js';
import type { Row } from './drivers.js';
import { InboxHealth } from './inbox-health.js';
import type { Heir } from './quota.js';
import { Session } from './session.js';
import { digest, isConflict, literal, sqlStateOf } from './sql.js';
import type { Tables } from './tables.js';
import { commit, FailedTransactionError, type Scope, type Transactions } from './transactions.js';

export interface InboxSettings {
  readonly database: Database;
  readonly transactions: Transactions;
  readonly tables: Tables;
  readonly keepMs: number;
  readonly logger: Logger;
}

interface Claimed {
  readonly session: Session;
  readonly rows: readonly Row[];
}

interface WaitingClaim extends Heir {
  readonly sql: string;
  /** Set as it becomes an heir. Gives nothing if the commit before it fails. */
  inherited: Promise<Claimed | undefined> | undefined;
}

/** After these, a connection goes back to its pool, which may want to renew it. */
const maxHandOvers = 100;
const longWaitMs = 30_000;
const fingerprintLength = 32;
/** Read-only, out of resources, or a table or a right that is missing. */
const outOfUse = /^(25006|53|42)/;

/**
 * A run starts by locking its key, and commits the key's record. A repeat, on whatever node, waits for that lock,
 * and then finds the record, or runs if the first has rolled back.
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
      await this.#commit(scope, session, this.#record(id, entry, outcome), entry.transactionDepth);
      return undefined;
    } catch (error) {
      scope.stage = 'ended';
      const isLost = !(await session.rollBack(answerMs));
      if (isAbandoned) entry.signal.throwIfAborted();
      if (isLost) {
        database.failed(scope.transaction.failure ?? error);
        throw unavailable('its database connection was lost', error);
      }
      if (isConflict(error) || isConflict(scope.transaction.failure))
        throw unavailable('its transaction lost to another, and was rolled back', error);
      if (handled !== undefined && outOfUse.test(sqlStateOf(error))) {
        database.failed(error, this.#probe());
        throw unavailable('its database cannot be used just now', error);
      }
      // The handler has turned a failed statement into a declared error, which is all that is left to keep.
      const declared = handled;
      if (!(error instanceof FailedTransactionError) || !declared?.isError) throw error;
      return this.#run(id, entry, () => Promise.resolve(declared), onAbandoned);
    } finally {
      stopWatching();
    }
  }

  /** Resolves with a session whose transaction has the key's lock, or with the key's record. */
  async #claim(id: string, entry: InboxEntry): Promise<Session | InboxRecord> {
    const { database, logger } = this.#settings;
    let warnAt = performance.now() + longWaitMs;
    for (let attempt = 0; ; attempt++) {
      try {
        const claimed = await this.#tryToClaim(id, entry);
        if (claimed !== 'busy') return claimed;
      } catch (error) {
        entry.signal.throwIfAborted();
        if (!entry.isPatient) throw unavailable('its database cannot be used just now', error);
        await database.recovered(entry.signal);
        continue;
      }
      if (performance.now() > warnAt) {
        warnAt = Infinity;
        logger.warn(
          {},
          `${entry.queue} has waited ${longWaitMs} ms for another node's run of the key ${quote(entry.key)}. If that node is stuck, end its database connection.`,
        );
      }
      // Here and not in PostgreSQL, so that it holds no connection meanwhile.
      await database.sleep(backoffMs(attempt - 2, 250));
    }
  }

  async #tryToClaim(id: string, entry: InboxEntry): Promise<Session | InboxRecord | 'busy'> {
    const { database, tables } = this.#settings;
    entry.signal.throwIfAborted();
    const lock = BigInt(`0x${id.slice(0, 15)}`);
    const sql = `BEGIN; SELECT ${tables.claim}('${id}', ${lock}) AS found`;
    const claim: WaitingClaim = { owner: this, sql, inherited: undefined };
    const own = await database.hold(entry.transactionDepth, entry.signal, claim);
    const claimed = own ? await this.#runClaim(own, sql) : await claim.inherited;
    if (claimed === undefined) return 'busy';
    const found = claimed.rows.at(-1)?.['found'];
    if (found === null) return claimed.session;
    await claimed.session.rollBack(answerMs);
    if (found === 'busy' || found === undefined) return 'busy';
    return {
      fingerprint: found.slice(0, fingerprintLength),
      outcome: found.slice(fingerprintLength) || undefined,
    };
  }

  async #runClaim(session: Session, sql: string): Promise<Claimed> {
    try {
      return { session, rows: await session.run(sql, answerMs) };
    } catch (error) {
      await session.rollBack(answerMs);
      this.#settings.database.failed(error, this.#probe());
      throw error;
    }
  }

  /** While others wait for a connection, the next one's claim goes with the commit, which saves it a round trip. */
  #commit(scope: Scope, session: Session, last: string, depth: number): Promise<unknown> {
    const mayPassOn = ++session.handOvers <= maxHandOvers && !scope.transaction.failure;
    const heir = mayPassOn
      ? (this.#settings.database.takeHeir(depth, this) as WaitingClaim | undefined)
      : undefined;
    const committed = commit(scope, session, { last, next: heir?.sql, timeoutMs: answerMs });
    if (heir)
      heir.inherited = committed.then(
        (rows) => ({ session, rows }),
        () => undefined,
      );
    return committed;
  }

  #record(id: string, entry: InboxEntry, outcome: string | undefined): string {
    const { tables, keepMs } = this.#settings;
    const { queue, method, userId, key, fingerprint } = entry;
    const values = [id, queue, method, userId, key, fingerprint, outcome].map(literal).join(', ');
    return `SELECT ${tables.record}(${values}, ${keepMs})`;
  }

  /** Succeeds once records can be written. */
  #probe(): string {
    const { claim, record } = this.#settings.tables;
    const id = `'${randomUUID()}'`;
    return `BEGIN; SELECT ${claim}(${id}, 0); SELECT ${record}(${id}, '', '', NULL, '', ${id}, NULL, 0); ROLLBACK`;
  }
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
    const aborted = (): void => reject(signal.reason);
    signal.addEventListener('abort', aborted);
    void turn.then(() => {
      signal.removeEventListener('abort', aborted);
      resolve();
    });
  });
}
