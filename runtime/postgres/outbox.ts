import type {
  Backlog,
  Outbox,
  OutboxMessage,
  OutboxReader,
  OutboxRow,
  Relay,
  RowFate,
} from '../store.js';
import type { Logger } from '../support/logger.js';
import { libraryError } from '../support/rpc-error.js';
import { answerMs, causeOf, type Database } from './database.js';
import { evictFrozen, relayRound, type OutboxTables } from './relay-round.js';
import { digest, isBadData, literal, lockKey } from './sql.js';
import { messageColumns, tablesOf } from './tables.js';
import type { Transactions } from './transactions.js';

export interface OutboxSettings {
  readonly database: Database;
  readonly transactions: Transactions;
  readonly schema: string;
  readonly namespace: string;
  readonly logger: Logger;
}

const maxCounted = 1_000_000;
/** About two seconds' worth. */
const busyRoundsPerLook = 15;

/** The tables of an outbox, for those who write to it, relay it and watch it. */
export class PostgresOutbox implements Outbox, OutboxReader {
  readonly name: string;
  readonly namespace: string;
  readonly health: Database;
  /** Where commits are announced. */
  readonly channel: string;
  /** This process's own. */
  localRelay: Relay | undefined;
  readonly #transactions: Transactions;
  readonly #tables: OutboxTables;
  readonly #logger: Logger;
  #busyRounds = 0;

  constructor({ database, transactions, schema, namespace, logger }: OutboxSettings) {
    this.name = `${schema}.outbox`;
    this.namespace = namespace;
    this.health = database;
    this.channel = `amqp_remoting_${digest(schema, namespace)}`;
    this.#transactions = transactions;
    this.#logger = logger;
    this.#tables = {
      ...tablesOf(schema),
      ours: `namespace = ${literal(namespace)}`,
      lock: lockKey('relay', schema, namespace),
    };
  }

  async write(message: OutboxMessage, delayMs: number): Promise<void> {
    const { scope } = this.#transactions;
    const { outbox, scheduled } = this.#tables;
    const { kind, service, method, id, caller, body, waitsForService } = message;
    const values = [this.namespace, kind, service, method, id, caller, body, `${waitsForService}`];
    // ORMs pass strings on most faithfully.
    const selected = `$1::text, $2::text, $3::text, $4::text, $5::text, $6::text, $7::text, $8::text::boolean`;
    let sql = `INSERT INTO ${outbox} (${messageColumns}, transaction_id) SELECT ${selected}, clock_timestamp(), txid_current()`;
    if (delayMs > 0) {
      sql = `INSERT INTO ${scheduled} (${messageColumns}) SELECT ${selected}, clock_timestamp() + $9::text::interval`;
      values.push(`${Math.ceil(delayMs) / 1000} seconds`);
    }
    // NOTIFY makes all commits of the server take turns, so it is only for those that no relay here learns of.
    if (scope?.transaction.isForeign || this.localRelay?.state !== 'running')
      sql += ` FROM pg_notify('${this.channel}', '')`;
    if (scope !== undefined) (scope.transaction.onCommit ??= new Set()).add(this.#wake);
    const alone = (): Promise<void> =>
      this.health.use((_run, session) => session.query([sql, values], answerMs).then(this.#wake));
    await (scope?.query([sql, values]) ?? alone()).catch((error: unknown) => {
      throw isBadData(error) ? libraryError('invalid_argument', `${causeOf(error)}.`) : error;
    });
  }

  relay(publish: (rows: readonly OutboxRow[]) => Promise<RowFate[]>): Promise<number | 'busy'> {
    return this.health.use(async (run) => {
      const outcome = await relayRound(run, this.#tables, publish);
      this.#busyRounds = outcome === 'busy' ? this.#busyRounds + 1 : 0;
      const looks = outcome === 'busy' && this.#busyRounds % busyRoundsPerLook === 0;
      if (looks && (await run(evictFrozen(this.#tables))).length > 0)
        this.#logger.warn(
          {},
          `${this.name} ended the connection of another relay, which had frozen.`,
        );
      return outcome;
    });
  }

  async measure(): Promise<Backlog> {
    const { outbox, scheduled, parked, ours } = this.#tables;
    const ready = `${outbox} WHERE ${ours}`;
    const overdue = `${scheduled} WHERE ${ours} AND due_at <= now()`;
    const count = (rows: string): string =>
      `(SELECT count(*) FROM (SELECT FROM ${rows} LIMIT ${maxCounted}) counted)`;
    const [row] = await this.health.use((run) =>
      run(`SET LOCAL jit = off;
        SELECT (${count(ready)} + ${count(overdue)})::text AS count,
          ${count(`${parked} WHERE ${ours}`)}::text AS parked,
          (1000 * extract(epoch FROM clock_timestamp() - least(
            (SELECT due_at FROM ${ready} ORDER BY id LIMIT 1),
            (SELECT min(due_at) FROM ${overdue}))))::text AS age`),
    );
    return {
      count: Number(row?.['count']),
      ageMs: Math.max(0, Number(row?.['age'])),
      parked: Number(row?.['parked']),
    };
  }

  async replayParked(ids: readonly string[] | undefined): Promise<number> {
    if (ids !== undefined && !(Array.isArray(ids) && ids.every((id) => typeof id === 'string')))
      throw new TypeError('replayParked() takes an array of message ids, or nothing for all.');
    const { outbox, parked, ours } = this.#tables;
    const chosen = ids ? ` AND message_id = ANY (ARRAY[${ids.map(literal).join()}]::text[])` : '';
    const [row] = await this.health.use((run) =>
      run(`WITH taken AS (DELETE FROM ${parked} WHERE ${ours}${chosen} RETURNING *),
        moved AS (INSERT INTO ${outbox} (${messageColumns}, transaction_id)
          SELECT ${messageColumns.replace('due_at', 'now()')}, transaction_id FROM taken ORDER BY id)
        SELECT count(*)::text FROM taken; NOTIFY ${this.channel}`),
    );
    this.#wake();
    return Number(row?.['count']);
  }

  readonly #wake = (): void => this.localRelay?.wake();
}
