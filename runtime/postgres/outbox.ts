import type {
  Backlog,
  Outbox,
  OutboxMessage,
  OutboxReader,
  OutboxRow,
  Relay,
  RowFate,
} from '../store.js';
import type { Database } from './database.js';
import type { Row } from './drivers.js';
import { digest, literal, lockKey } from './sql.js';
import { tablesOf, type Tables } from './tables.js';
import type { Transactions } from './transactions.js';

export interface OutboxSettings {
  readonly database: Database;
  readonly transactions: Transactions;
  readonly schema: string;
  readonly namespace: string;
}

const batchRows = 1000;
/** A batch ends with the row that passes this. */
const batchBytes = 8 * 1024 * 1024;
const maxCounted = 1_000_000;
/** After this long, PostgreSQL takes the turn from a relay that has frozen. */
const frozenMs = 30_000;

const columns =
  'namespace, kind, service, method, message_id, caller, body, waits_for_service, due_at';

/**
 * Relays take turns through an advisory lock, and each takes the oldest rows. That keeps their order, which
 * relays that shared the rows among them would not.
 */
export class PostgresOutbox implements Outbox, OutboxReader {
  readonly name: string;
  readonly namespace: string;
  readonly health: Database;
  /** Where commits are announced. */
  readonly channel: string;
  /** This process's own. */
  localRelay: Relay | undefined;
  readonly #transactions: Transactions;
  readonly #tables: Tables;
  readonly #lock: bigint;
  /** A condition. */
  readonly #ours: string;

  constructor({ database, transactions, schema, namespace }: OutboxSettings) {
    this.name = `${schema}.outbox`;
    this.namespace = namespace;
    this.health = database;
    this.channel = `amqp_remoting_${digest(schema, namespace)}`;
    this.#transactions = transactions;
    this.#tables = tablesOf(schema);
    this.#lock = lockKey('relay', schema, namespace);
    this.#ours = `namespace = ${literal(namespace)}`;
  }

  async write(message: OutboxMessage, delayMs: number): Promise<void> {
    const { scope } = this.#transactions;
    const { outbox, scheduled } = this.#tables;
    const { kind, service, method, id, caller, body, waitsForService } = message;
    const values = [this.namespace, kind, service, method, id, caller, body, `${waitsForService}`];
    // ORMs pass strings on most faithfully.
    const selected = `$1::text, $2::text, $3::text, $4::text, $5::text, $6::text, $7::text, $8::text::boolean`;
    let sql = `INSERT INTO ${outbox} (${columns}, transaction_id) SELECT ${selected}, clock_timestamp(), txid_current()`;
    if (delayMs > 0) {
      sql = `INSERT INTO ${scheduled} (${columns}) SELECT ${selected}, clock_timestamp() + $9::text::interval`;
      values.push(`${Math.ceil(delayMs) / 1000} seconds`);
    }
    // NOTIFY makes all commits of the server take turns, so it is only for those that no relay here learns of.
    if (scope?.transaction.isForeign || this.localRelay?.state !== 'running')
      sql += ` FROM pg_notify('${this.channel}', '')`;
    if (scope === undefined) {
      await this.health.use((_run, session) => session.query([sql, values]));
      return this.#wake();
    }
    scope.transaction.onCommit = this.#wake;
    await scope.query([sql, values]);
  }

  relay(publish: (rows: readonly OutboxRow[]) => Promise<RowFate[]>): Promise<number | 'busy'> {
    return this.health.use(async (run) => {
      // These tables swing between empty and full too fast for statistics, and the index is always right.
      const [turn] = await run(`BEGIN ISOLATION LEVEL READ COMMITTED;
        SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL jit = off;
        SET LOCAL idle_in_transaction_session_timeout = ${frozenMs};
        SELECT pg_try_advisory_xact_lock(${this.#lock})::text AS taken`);
      if (turn?.['taken'] !== 'true') return run('ROLLBACK').then(() => 'busy' as const);
      const rows = await run(`${this.#bringDue()}; ${this.#readBatch()}`);
      const fates = rows.length === 0 ? [] : await publish(rows.map(outboxRow));
      const [next] = await run(
        [...this.#store(rows, fates), this.#nextDue(), 'COMMIT'].join(';\n'),
      );
      return Number(next?.['ms'] ?? Infinity);
    });
  }

  async measure(): Promise<Backlog> {
    const { outbox, scheduled, parked } = this.#tables;
    const ready = `${outbox} WHERE ${this.#ours}`;
    const overdue = `${scheduled} WHERE ${this.#ours} AND due_at <= now()`;
    const count = (rows: string): string =>
      `(SELECT count(*) FROM (SELECT FROM ${rows} LIMIT ${maxCounted}) counted)`;
    const [row] = await this.health.use((run) =>
      run(`SET LOCAL jit = off;
        SELECT (${count(ready)} + ${count(overdue)})::text AS count,
          ${count(`${parked} WHERE ${this.#ours}`)}::text AS parked,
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
    const { outbox, parked } = this.#tables;
    const chosen = ids ? ` AND message_id = ANY (ARRAY[${ids.map(literal).join()}]::text[])` : '';
    const [row] = await this.health.use((run) =>
      run(`WITH taken AS (DELETE FROM ${parked} WHERE ${this.#ours}${chosen} RETURNING *),
        moved AS (INSERT INTO ${outbox} (${columns}, transaction_id)
          SELECT ${columns.replace('due_at', 'now()')}, transaction_id FROM taken ORDER BY id)
        SELECT count(*)::text FROM taken; NOTIFY ${this.channel}`),
    );
    this.#wake();
    return Number(row?.['count']);
  }

  readonly #wake = (): void => this.localRelay?.wake();

  #bringDue(): string {
    const { outbox, scheduled } = this.#tables;
    return `WITH due AS (DELETE FROM ${scheduled} WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM ${scheduled} WHERE ${this.#ours} AND due_at <= statement_timestamp()
        ORDER BY due_at, id LIMIT ${batchRows})) RETURNING *)
      INSERT INTO ${outbox} (${columns}) SELECT ${columns} FROM due ORDER BY due_at, id`;
  }

  /** As text, whatever parsers the user has given the driver. */
  #readBatch(): string {
    return `SELECT id::text AS row_id, kind, service, method, message_id, caller, body,
        waits_for_service::text, transaction_id::text, failures::text
      FROM (SELECT *, sum(octet_length(body)) OVER (ORDER BY id) - octet_length(body) AS bytes_before
        FROM ${this.#tables.outbox}
        WHERE ${this.#ours} AND (retry_at IS NULL OR retry_at <= statement_timestamp())
        ORDER BY id LIMIT ${batchRows}) batch
      WHERE bytes_before < ${batchBytes} ORDER BY id`;
  }

  #store(rows: readonly Row[], fates: readonly RowFate[]): string[] {
    const { outbox, parked } = this.#tables;
    const settled = fates.map((fate, index) => ({ ...fate, id: rows[index]?.['row_id'] }));
    const having = (wanted: RowFate['fate']): string | undefined => {
      const ids = settled.filter(({ fate }) => fate === wanted).map(({ id }) => id);
      return ids.length === 0 ? undefined : `${this.#ours} AND id = ANY ('{${ids.join()}}')`;
    };
    const [isPublished, isParked, isLater] = [
      having('published'),
      having('parked'),
      having('later'),
    ];
    const failed = (): string => literal(JSON.stringify(settled.filter((each) => 'error' in each)));
    return [
      isPublished && `DELETE FROM ${outbox} WHERE ${isPublished}`,
      (isParked ?? isLater) &&
        `UPDATE ${outbox} o SET failures = f.failures, error = f.error,
          retry_at = clock_timestamp() + f."delayMs" * interval '1 ms'
        FROM json_to_recordset(${failed()}::json) f (id bigint, failures integer, error text, "delayMs" integer)
        WHERE ${this.#ours} AND o.id = f.id`,
      isParked &&
        `WITH gone AS (DELETE FROM ${outbox} WHERE ${isParked} RETURNING *)
        INSERT INTO ${parked} (id, ${columns}, transaction_id, failures, error, parked_at)
        SELECT id, ${columns}, transaction_id, failures, error, now() FROM gone`,
      // The rest of its transaction waits with a row that is tried again.
      isLater &&
        `SET LOCAL enable_nestloop = off;
        WITH held AS MATERIALIZED (SELECT transaction_id, min(id) AS first, max(retry_at) AS until
          FROM ${outbox} WHERE ${isLater} GROUP BY transaction_id)
        UPDATE ${outbox} o SET retry_at = held.until FROM held
        WHERE ${this.#ours} AND o.transaction_id = held.transaction_id AND o.id >= held.first`,
    ].filter((statement) => statement !== undefined);
  }

  #nextDue(): string {
    const { outbox, scheduled } = this.#tables;
    return `SELECT (1000 * extract(epoch FROM least(
        coalesce((SELECT now() FROM ${outbox} WHERE ${this.#ours} AND retry_at IS NULL LIMIT 1),
          (SELECT min(retry_at) FROM ${outbox} WHERE ${this.#ours})),
        (SELECT min(due_at) FROM ${scheduled} WHERE ${this.#ours})
      ) - clock_timestamp()))::text AS ms`;
  }
}

function outboxRow(row: Row): OutboxRow {
  return {
    kind: row['kind'] as OutboxRow['kind'],
    service: row['service'] as string,
    method: row['method'] as string,
    id: row['message_id'] as string,
    caller: row['caller'] as string,
    body: row['body'] as string,
    waitsForService: row['waits_for_service'] === 'true',
    transaction: row['transaction_id'] ?? undefined,
    failures: Number(row['failures']),
  };
}
