import { randomBytes } from 'node:crypto';
import { openPostgres } from 'amqp-remoting/postgres';
import pg from 'pg';
import { afterTest } from './cleanup.js';
import { open, recordingLogger } from './lab.js';
import { sharedPGlite } from './pglite.js';
import { skipWithout } from './skips.js';

export const databaseUrl = process.env.DATABASE_URL || undefined;

/** For a `before` hook whose suite needs several connections. */
export function needPostgres() {
  if (databaseUrl === undefined) skipWithout(this, 'PostgreSQL');
}

/** A new pool for the server at DATABASE_URL, which ends after the test, or else PGlite. */
export async function openPool(options = {}) {
  if (databaseUrl === undefined) return sharedPGlite();
  const pool = new pg.Pool({ connectionString: databaseUrl, ...options });
  // Its connections may be cut while it ends.
  afterTest(() => pool.on('error', () => {}).end());
  return pool;
}

export const uniqueSchema = () => `test_${randomBytes(6).toString('hex')}`;

/** A schema of the test's own, with a table `effects` for its handlers to write to. */
export async function startDatabase() {
  const schema = uniqueSchema();
  const admin = await openPool();
  await admin.query(`CREATE SCHEMA ${schema}`);
  afterTest(() => admin.query(`DROP SCHEMA ${schema} CASCADE`));
  await admin.query(`CREATE TABLE ${schema}.effects (id serial PRIMARY KEY, what text)`);
  const rows = async (sql, values = []) => (await admin.query(sql, values)).rows;
  return {
    schema,
    rows,
    write: (tx, what) => tx.query(`INSERT INTO ${schema}.effects (what) VALUES ($1)`, [what]),
    effects: async () =>
      (await rows(`SELECT what FROM ${schema}.effects ORDER BY id`)).map(({ what }) => what),
    count: async (table) =>
      (await rows(`SELECT count(*)::int FROM ${schema}.rpc_${table}`))[0].count,
    /** A process's worth of connections to the broker and the database. */
    async node({ pool: poolOptions = {}, connect = {}, ...options } = {}) {
      const logger = recordingLogger();
      const pool = await openPool(poolOptions);
      const rpc = await open({ logger, ...connect });
      return { rpc, pool, logger, db: await openPostgres(rpc, pool, { schema, ...options }) };
    },
  };
}
