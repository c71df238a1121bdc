import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { openPostgres, postgresTablesSql } from 'amqp-remoting/postgres';
import pg from 'pg';
import { createSalesPublisher } from '../contracts/shop.rpc.js';
import { afterTest } from '../support/cleanup.js';
import { databaseUrl, needPostgres, openPool, uniqueSchema } from '../support/database.js';
import { open } from '../support/lab.js';
import { numbers, sale, startSales } from '../support/messaging.js';
import { failure, until } from '../support/waiting.js';

async function withoutTables(schema = uniqueSchema()) {
  const pool = await openPool();
  afterTest(() => pool.query(`DROP SCHEMA IF EXISTS ${pg.escapeIdentifier(schema)} CASCADE`));
  const script = (sql) => (pool.exec ? pool.exec(sql) : pool.query(sql));
  return { pool, schema, script, rpc: await open() };
}

describe('the tables', () => {
  it('are set up by many nodes at once', async () => {
    const { schema, pool } = await withoutTables();
    const nodes = [];
    for (const n of numbers(6)) {
      const options = n % 2 ? '-c default_transaction_isolation=serializable' : undefined;
      nodes.push([await openPool({ options }), await open()]);
    }
    await Promise.all(nodes.map(([own, rpc]) => openPostgres(rpc, own, { schema })));
    const { rows } = await pool.query(`SELECT * FROM ${schema}.rpc_version`);
    assert.deepEqual(rows, [{ version: 1, oldest_reader: 1 }]);
  });

  it('can be made by a migration, twice over, in a schema of any name', async () => {
    const { pool, rpc, schema, script } = await withoutTables(`${uniqueSchema()} "A'; \\ $body$ é`);
    const options = { schema, createTables: false };
    const { message } = await failure(openPostgres(rpc, pool, options), 'unavailable');
    assert.match(message, /do not exist.*postgres-sql/);
    await script(postgresTablesSql({ schema }) + postgresTablesSql({ schema }));
    const db = await openPostgres(rpc, pool, options);
    const { queue, subscribe } = await startSales();
    const { listener } = await subscribe({ made() {} }, { group: 'g', inbox: db });
    await createSalesPublisher(rpc, { queue, outbox: db }).made(sale(1));
    await until(() => listener.stats().succeeded === 1);
  });

  it('open if a later release has kept them readable, and otherwise say so', async () => {
    const { pool, rpc, schema, script } = await withoutTables();
    await script(`${postgresTablesSql({ schema })} UPDATE ${schema}.rpc_version SET version = 2`);
    await (await openPostgres(rpc, pool, { schema })).close();
    await script(`UPDATE ${schema}.rpc_version SET oldest_reader = 2`);
    const { message } = await failure(openPostgres(rpc, pool, { schema }), 'unavailable');
    assert.match(message, /version 2.*Upgrade/);
  });

  it('refuse what is no pool, and a schema that PostgreSQL would cut short', async () => {
    const { pool, rpc } = await withoutTables();
    await assert.rejects(openPostgres(rpc, new pg.Client()), /single Client/);
    await assert.rejects(openPostgres(rpc, Promise.resolve(pool)), /not a promise/);
    await assert.rejects(openPostgres(pool, rpc), /what connect\(\) resolved with/);
    await assert.rejects(openPostgres(rpc, pool, { schema: 'x'.repeat(64) }), /63 bytes/);
  });

  describe('on a server', () => {
    before(needPostgres);

    it('need no more than the rights that the docs name', async () => {
      const role = uniqueSchema();
      const admin = await openPool();
      await admin.query(`CREATE ROLE ${role}`);
      afterTest(() => admin.query(`DROP ROLE ${role}`));
      const { schema, script } = await withoutTables();
      const page = readFileSync(new URL('../../docs/once.md', import.meta.url), 'utf8');
      const grants = page.match(/^GRANT .*$/gm).join('\n');
      await script(postgresTablesSql({ schema }));
      await script(grants.replaceAll('amqp_remoting', schema).replaceAll('TO app', `TO ${role}`));
      const pool = await openPool({ options: `-c role=${role}` });
      const rpc = await open();
      const db = await openPostgres(rpc, pool, { schema });
      const { queue, subscribe } = await startSales();
      const { listener } = await subscribe({ made() {} }, { group: 'g', inbox: db });
      await createSalesPublisher(rpc, { queue, outbox: db, delayMs: 1 }).made(sale(1));
      await until(() => listener.stats().succeeded === 1);
    });

    it('fail to open with the cause, and without the password', async () => {
      const url = Object.assign(new URL(databaseUrl), { password: 'hunter2', pathname: '/none' });
      const pool = await openPool({ connectionString: url.href });
      const { message } = await failure(openPostgres(await open(), pool), 'unavailable');
      assert.match(message, /"none" does not exist|authentication failed/);
      assert.doesNotMatch(message, /hunter2/);
    });
  });
});
