// One turn of a relay, which is one transaction. Relays take turns through an advisory lock, and each takes
// the oldest rows. That keeps their order, which relays that shared the rows among them would not.

import type { OutboxRow, RowFate } from '../store.js';
import type { Row } from './drivers.js';
import { literal } from './sql.js';
import { messageColumns, type Tables } from './tables.js';

/** One namespace's part of the tables. */
export interface OutboxTables extends Tables {
  /** A condition for its rows. */
  readonly ours: string;
  readonly lock: bigint;
}

const batchRows = 1000;
/** A batch ends with the row that passes this. */
const batchBytes = 8 * 1024 * 1024;
/** After this long, PostgreSQL takes the turn from a relay that has frozen. */
const frozenMs = 30_000;
/** Rows that fill a batch stand aside for at least this long, or those behind them would never be reached. */
const crowdedMs = 250;

// These tables swing between empty and full too fast for statistics, so the planner is left no bad choice.
const begin = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL enable_nestloop = off;
  SET LOCAL jit = off; SET LOCAL idle_in_transaction_session_timeout = ${frozenMs}`;

/** Resolves with how long it is until more rows are known to be due. */
export async function relayRound(
  run: (sql: string) => Promise<Row[]>,
  tables: OutboxTables,
  publish: (rows: readonly OutboxRow[]) => Promise<RowFate[]>,
): Promise<number | 'busy'> {
  const { outbox, ours, lock } = tables;
  // A row that waits to be tried again holds its destination.
  const [turn, ...held] = await run(`${begin};
    SELECT pg_try_advisory_xact_lock(${lock})::text AS taken;
    SELECT DISTINCT kind, service FROM ${outbox} WHERE ${ours} AND retry_at > now()`);
  if (turn?.['taken'] !== 'true') {
    await run('ROLLBACK');
    return 'busy';
  }
  const rows = await run(`${bringDue(tables)}; ${readBatch(tables, held)}`);
  const fates = rows.length === 0 ? [] : await publish(rows.map(outboxRow));
  const mayBeHeld = held.length > 0 || fates.some(({ fate }) => fate === 'later');
  const last = [...storeFates(tables, rows, fates), nextDue(tables, mayBeHeld), 'COMMIT'];
  const [next] = await run(last.join(';\n'));
  return mayBeHeld && rows.length > 0 ? 0 : Number(next?.['ms'] ?? Infinity);
}

/** A relay that froze while PostgreSQL was sending to it is not idle, and so meets no timeout. */
export function evictFrozen({ lock }: OutboxTables): string {
  return `SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND datname = current_database() AND objsubid = 1
      AND classid = ${lock >> 32n} AND objid = ${lock & 0xffff_ffffn}
      AND xact_start < clock_timestamp() - ${frozenMs} * interval '1 ms'`;
}

function bringDue({ outbox, scheduled, ours }: OutboxTables): string {
  return `WITH due AS (DELETE FROM ${scheduled} WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM ${scheduled} WHERE ${ours} AND due_at <= statement_timestamp()
      ORDER BY due_at, id LIMIT ${batchRows})) RETURNING *)
    INSERT INTO ${outbox} (${messageColumns}) SELECT ${messageColumns} FROM due ORDER BY due_at, id`;
}

/** Leaves out the rows for a held destination, and those behind one of them in its transaction. */
function readBatch({ outbox, ours }: OutboxTables, held: readonly Row[]): string {
  let due = `${outbox} WHERE ${ours}`;
  if (held.length > 0) {
    const names = held.map(({ kind, service }) => literal(`${kind} ${service}`));
    const isHeld = `kind || ' ' || service = ANY (ARRAY[${names.join()}])`;
    due = `${outbox} LEFT JOIN (SELECT transaction_id, min(id) AS first_held FROM ${outbox}
        WHERE ${ours} AND ${isHeld} GROUP BY transaction_id) held USING (transaction_id)
      WHERE ${ours} AND NOT (${isHeld}) AND (first_held IS NULL OR id < first_held)`;
  }
  // As text, whatever parsers the user has given the driver.
  return `SELECT id::text AS row_id, kind, service, method, message_id, caller, body,
      waits_for_service::text, transaction_id::text, failures::text
    FROM (SELECT *, sum(octet_length(body)) OVER (ORDER BY id) - octet_length(body) AS bytes_before
      FROM (SELECT * FROM ${due} ORDER BY id LIMIT ${batchRows}) oldest) batch
    WHERE bytes_before < ${batchBytes} ORDER BY id`;
}

function storeFates(tables: OutboxTables, rows: readonly Row[], fates: RowFate[]): string[] {
  const { outbox, parked, ours } = tables;
  const settled = fates.map((fate, index) => ({ ...fate, id: rows[index]?.['row_id'] }));
  const idsOf = (wanted: RowFate['fate']): unknown[] =>
    settled.filter(({ fate }) => fate === wanted).map(({ id }) => id);
  // Without the range, a planner that takes the table for empty reads the whole namespace.
  const inBatch = `${ours} AND id BETWEEN ${settled[0]?.id} AND ${settled.at(-1)?.id}`;
  const remove = (ids: unknown[]): string =>
    `DELETE FROM ${outbox} WHERE ${inBatch} AND id = ANY ('{${ids.join()}}')`;
  const failed = settled.filter((each) => 'error' in each);
  const [publishedIds, parkedIds] = [idsOf('published'), idsOf('parked')];
  const statements = publishedIds.length > 0 ? [remove(publishedIds)] : [];
  if (failed.length > 0) {
    const leastMs = failed.length === batchRows ? crowdedMs : 1;
    statements.push(`UPDATE ${outbox} SET failures = f.failures, error = f.error,
        retry_at = clock_timestamp() + greatest(f.delay_ms, ${leastMs}) * interval '1 ms'
      FROM (SELECT id AS row_id, failures, error, "delayMs" AS delay_ms
        FROM json_to_recordset(${literal(JSON.stringify(failed))}::json)
          AS fate (id bigint, failures integer, error text, "delayMs" integer)) f
      WHERE ${inBatch} AND id = row_id`);
  }
  if (parkedIds.length > 0) {
    const kept = `id, ${messageColumns}, transaction_id, failures, error`;
    statements.push(`WITH gone AS (${remove(parkedIds)} RETURNING *)
      INSERT INTO ${parked} (${kept}, parked_at) SELECT ${kept}, now() FROM gone`);
  }
  return statements;
}

/** While rows may be held, the mere presence of one says nothing. */
function nextDue({ outbox, scheduled, ours }: OutboxTables, mayBeHeld: boolean): string {
  const retried = `SELECT min(retry_at) FROM ${outbox} WHERE ${ours} AND retry_at > now()`;
  const present = `SELECT now() FROM ${outbox} WHERE ${ours} LIMIT 1`;
  return `SELECT (1000 * extract(epoch FROM least(
      (${mayBeHeld ? retried : present}), (SELECT min(due_at) FROM ${scheduled} WHERE ${ours})
    ) - clock_timestamp()))::text AS ms`;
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
