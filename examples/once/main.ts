// npx tsx examples/once/main.ts
// It uses the PostgreSQL at DATABASE_URL, where it replaces the schema bank_example, or else PGlite.

import { EventEmitter, once } from 'node:events';
import { PGlite } from '@electric-sql/pglite';
import { RpcError, withOptions, type Rpc } from 'amqp-remoting';
import { openPostgres, type Postgres } from 'amqp-remoting/postgres';
import pg from 'pg';
import type { Bank } from '../contracts/bank.js';
import {
  createBankEventsPublisher,
  createBankProxy,
  exportBank,
  subscribeBankEvents,
} from '../contracts/bank.rpc.js';
import { withBroker } from '../with-broker.js';

const setUp = [
  'DROP SCHEMA IF EXISTS bank_example CASCADE',
  'CREATE SCHEMA bank_example',
  'CREATE TABLE bank_example.accounts (name text PRIMARY KEY, cents integer NOT NULL)',
  'CREATE TABLE bank_example.transfers (number serial PRIMARY KEY, cents integer NOT NULL)',
  "INSERT INTO bank_example.accounts VALUES ('ada', 1000), ('bob', 0)",
];

withBroker(async (rpc) => {
  const connectionString = process.env['DATABASE_URL'];
  const pool = connectionString ? new pg.Pool({ connectionString }) : new PGlite();
  try {
    for (const sql of setUp) await (pool instanceof PGlite ? pool.exec(sql) : pool.query(sql));
    await using db = await openPostgres(rpc, pool, { schema: 'bank_example' });
    await payRent(rpc, db);
  } finally {
    await (pool instanceof PGlite ? pool.close() : pool.end());
  }
});

async function payRent(rpc: Rpc, db: Postgres): Promise<void> {
  // These events are written in the handler's transaction, and published once it has committed.
  const events = createBankEventsPublisher(rpc, { outbox: db });
  async function book(account: string, cents: number): Promise<void> {
    const sql = 'UPDATE bank_example.accounts SET cents = cents + $2 WHERE name = $1';
    await db.current().query(sql, [account, cents]);
    await events.booked(account, cents);
  }

  let runs = 0;
  const service: Bank = {
    async transfer({ from, to, cents }) {
      await book(from, -cents);
      if (++runs === 1) {
        console.log('bank: failed halfway, which undoes the debit and its event');
        throw new RpcError('unavailable', 'The clearing house is busy.');
      }
      await book(to, cents);
      const sql = 'INSERT INTO bank_example.transfers (cents) VALUES ($1) RETURNING number';
      const { rows } = await db.current().query(sql, [cents]);
      const [{ number }] = rows as [{ number: number }];
      await withOptions(events, { delayMs: 500 }).settled(number);
      return number;
    },
  };
  await exportBank(rpc, service, { inbox: db });

  const progress = new EventEmitter();
  const settled = once(progress, 'settled');
  await subscribeBankEvents(
    rpc,
    {
      booked: (account, cents) => console.log(`statement: ${cents} cents for ${account}`),
      settled(number) {
        console.log(`statement: transfer ${number} settled, half a second later`);
        progress.emit('settled');
      },
    },
    // Each account's events are handled in the order published, through retries too.
    {
      group: 'statements',
      inbox: db,
      orderBy: (event) => (event.name === 'booked' ? event.args[0] : undefined),
    },
  );

  // The key lets the proxy repeat a call that may have run, and lets the inbox know a repeat.
  const bank = createBankProxy(rpc, { retry: { attempts: 3 } });
  const rent = withOptions(bank, { idempotencyKey: 'rent-for-may' });
  const transfer = { from: 'ada', to: 'bob', cents: 300 };
  console.log(`client: paid with transfer ${await rent.transfer(transfer)}`);
  console.log(`client: paid again, and got transfer ${await rent.transfer(transfer)}`);

  await settled;
  const { rows } = await db.transaction((tx) =>
    tx.query('SELECT name, cents FROM bank_example.accounts ORDER BY name'),
  );
  console.log('balances:', rows);
}
