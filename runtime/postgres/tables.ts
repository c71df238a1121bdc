import { checkOptions, expecting } from '../support/options.js';
import type { Database } from './database.js';
import { identifier, literal, lockKey } from './sql.js';
import type { PostgresOptions } from './types.js';

/** The tables are stored data. A release that changes them raises this, and migrates those before. */
const version = 1;
export const defaultSchema = 'amqp_remoting';

export const aSchema = expecting(
  'text of 1 to 63 bytes, without control characters',
  (name) =>
    typeof name === 'string' && /^[^\p{Cc}\p{Cs}]+$/u.test(name) && Buffer.byteLength(name) <= 63,
);

/** The names of the tables and the inbox's routines, ready for SQL. */
export type Tables = Record<
  'version' | 'inbox' | 'outbox' | 'scheduled' | 'parked' | 'claim' | 'record',
  string
>;

/** Those that the three tables of the outbox share. */
export const messageColumns =
  'namespace, kind, service, method, message_id, caller, body, waits_for_service, due_at';

export function tablesOf(schema: string): Tables {
  const table = (name: string): string => `${identifier(schema)}.rpc_${name}`;
  return {
    version: table('version'),
    inbox: table('inbox'),
    outbox: table('outbox'),
    scheduled: table('scheduled'),
    parked: table('parked'),
    claim: table('claim'),
    record: table('record'),
  };
}

/** The SQL that `openPostgres` runs if its tables are missing, for your own migrations. */
export function postgresTablesSql(options: Pick<PostgresOptions, 'schema'> = {}): string {
  checkOptions('postgresTablesSql()', options, { schema: aSchema });
  const { schema = defaultSchema } = options;
  return `${createSchema(schema)}\n${createTables(tablesOf(schema))}`;
}

/** Needs no right to create anything if the tables are there. Many nodes may do it at once. */
export async function setUpTables(
  database: Database,
  schema: string,
  mayCreate: boolean,
): Promise<void> {
  const tables = tablesOf(schema);
  // By the catalogue's rows, since its cache may not know yet what another node has just created.
  const look = `SELECT (SELECT count(*) FROM pg_catalog.pg_class
      WHERE relnamespace = n.oid AND relname = 'rpc_version')::text AS tables
    FROM pg_catalog.pg_namespace n WHERE nspname = ${literal(schema)}`;
  const stored = await database.use(async (run) => {
    const lock = `DO 'BEGIN PERFORM pg_advisory_xact_lock(${lockKey('tables', schema)}); END'`;
    const [found] = await run(`BEGIN ISOLATION LEVEL READ COMMITTED; ${lock}; ${look}`);
    if (found?.['tables'] !== '1') {
      if (!mayCreate) {
        throw new Error(
          'they do not exist, and createTables is false. "amqp-remoting postgres-sql" prints the SQL for them.',
        );
      }
      await run((found ? '' : createSchema(schema)) + createTables(tables));
    }
    const read = `SELECT version::text, oldest_reader::text FROM ${tables.version}`;
    return (await run(`${read}; COMMIT`))[0];
  });
  if (stored === undefined)
    throw new Error(`${tables.version} is empty, so their version is unknown.`);
  if (Number(stored['oldest_reader']) > version) {
    throw new Error(
      `they have version ${stored['version']}, and this release knows only ${version}. Upgrade amqp-remoting.`,
    );
  }
}

function createSchema(schema: string): string {
  return `CREATE SCHEMA IF NOT EXISTS ${identifier(schema)};\n`;
}

function createTables(tables: Tables): string {
  const { version: versions, inbox, outbox, scheduled, parked } = tables;
  const message = `namespace text NOT NULL,
  kind text NOT NULL,
  service text NOT NULL,
  method text NOT NULL,
  message_id text NOT NULL,
  caller text NOT NULL,
  body text NOT NULL,
  waits_for_service boolean NOT NULL,
  due_at timestamptz NOT NULL`;
  return `-- The keys of what has been handled. The id is a digest of queue, method, user and key.
CREATE TABLE IF NOT EXISTS ${inbox} (
  id uuid PRIMARY KEY,
  queue text NOT NULL,
  method text NOT NULL,
  user_id text,
  key text NOT NULL,
  fingerprint uuid NOT NULL,
  outcome text,
  expires_at timestamptz NOT NULL
);
CREATE INDEX IF NOT EXISTS rpc_inbox_expiry ON ${inbox} (expires_at);

${createRoutines(tables)}
-- Messages that are due.
CREATE TABLE IF NOT EXISTS ${outbox} (
  id bigint GENERATED ALWAYS AS IDENTITY,
  ${message},
  transaction_id bigint,
  failures integer NOT NULL DEFAULT 0,
  error text,
  retry_at timestamptz,
  PRIMARY KEY (namespace, id)
);
CREATE INDEX IF NOT EXISTS rpc_outbox_retries ON ${outbox} (namespace, retry_at) WHERE retry_at IS NOT NULL;

-- Messages for later, apart so that they cost the relay nothing.
CREATE TABLE IF NOT EXISTS ${scheduled} (
  id bigint GENERATED ALWAYS AS IDENTITY,
  ${message},
  PRIMARY KEY (namespace, due_at, id)
);

-- Messages that could not be published.
CREATE TABLE IF NOT EXISTS ${parked} (
  id bigint NOT NULL,
  ${message},
  transaction_id bigint,
  failures integer NOT NULL,
  error text NOT NULL,
  parked_at timestamptz NOT NULL,
  PRIMARY KEY (namespace, id)
);

-- A release works on these tables if its own version is at least oldest_reader.
CREATE TABLE IF NOT EXISTS ${versions} (
  version integer PRIMARY KEY,
  oldest_reader integer NOT NULL
);
INSERT INTO ${versions}
  SELECT ${version}, ${version} WHERE NOT EXISTS (SELECT FROM ${versions});
`;
}

/** PostgreSQL keeps a routine's plans, which it would make anew for each message, and no pooler minds. */
function createRoutines({ inbox, claim, record }: Tables): string {
  let quote = '$body$';
  while (inbox.includes(quote)) quote = `$_${quote.slice(1)}`;
  const columns = 'id, queue, method, user_id, key, fingerprint, outcome, expires_at';
  const find = `SELECT replace(fingerprint::text, '-', '') || coalesce(outcome, '')
      FROM ${inbox} WHERE id = $1 AND expires_at >= now()`;
  return `-- Locks a key for this transaction. Returns 'busy' if another has it, or else any record's fingerprint and outcome.
CREATE OR REPLACE FUNCTION ${claim}(uuid, bigint) RETURNS text LANGUAGE plpgsql AS ${quote}
BEGIN
  IF NOT pg_try_advisory_xact_lock($2) THEN RETURN 'busy'; END IF;
  -- Where a search could miss a record or cause conflicts, a write decides. It also fails early on a replica.
  IF current_setting('transaction_isolation') <> 'read committed'
      OR current_setting('transaction_read_only') = 'on' THEN
    BEGIN
      INSERT INTO ${inbox} (${columns})
      VALUES ($1, '', '', NULL, '', $1, NULL, '-infinity') ON CONFLICT DO NOTHING;
      IF FOUND THEN RETURN NULL; END IF;
      RETURN (${find});
    EXCEPTION WHEN serialization_failure THEN RETURN 'busy';
    END;
  END IF;
  RETURN (${find});
END ${quote};

-- Writes a record, over an expired one if need be.
CREATE OR REPLACE FUNCTION ${record}(uuid, text, text, text, text, uuid, text, bigint)
RETURNS void LANGUAGE plpgsql AS ${quote}
BEGIN
  INSERT INTO ${inbox} (${columns})
    VALUES ($1, $2, $3, $4, $5, $6, $7, now() + $8 * interval '1 ms')
    ON CONFLICT DO NOTHING;
  IF FOUND THEN RETURN; END IF;
  INSERT INTO ${inbox} AS kept (${columns})
    VALUES ($1, $2, $3, $4, $5, $6, $7, now() + $8 * interval '1 ms')
    ON CONFLICT (id) DO UPDATE SET (queue, method, user_id, key, fingerprint, outcome, expires_at)
      = ($2, $3, $4, $5, $6, $7, excluded.expires_at) WHERE kept.expires_at < now();
  IF NOT FOUND THEN RAISE serialization_failure; END IF;
END ${quote};
`;
}
