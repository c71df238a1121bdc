// One process of the scenarios `inbox` and `relay`. Its name is that of its schema and of its queue.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, withOptions } from 'amqp-remoting';
import { openPostgres } from 'amqp-remoting/postgres';
import amqp from 'amqplib';
import pg from 'pg';
import {
  createDepositsProxy,
  createTicksPublisher,
  exportDeposits,
} from '../build/contract.rpc.js';

const [role, name] = process.argv.slice(2);
const rpc = await connect();
const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, idleTimeoutMillis: 0 });
const rowsPerTransaction = 10;

async function inTransaction(work) {
  const client = await pool.connect();
  await client.query('BEGIN');
  const result = await work(client);
  await client.query('COMMIT');
  client.release();
  return result;
}

async function deposit(transaction, account, cents) {
  const sql = `UPDATE ${name}.accounts SET cents = cents + $2 WHERE id = $1 RETURNING cents`;
  return (await transaction.query(sql, [account, cents])).rows[0].cents;
}

async function timed(work) {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

const inLoops = (count, loop) => Promise.all(Array.from({ length: count }, loop));

const roles = {
  async plain() {
    const service = { deposit: (...args) => inTransaction((client) => deposit(client, ...args)) };
    await exportDeposits(rpc, service, { queue: name });
  },

  async inbox() {
    const db = await openPostgres(rpc, pool, { schema: name });
    const service = { deposit: (...args) => deposit(db.current(), ...args) };
    await exportDeposits(rpc, service, { queue: name, inbox: db });
  },

  caller() {
    const proxy = createDepositsProxy(rpc, { queue: name });
    return {
      async call(durationMs, accounts) {
        const until = performance.now() + durationMs;
        let calls = 0;
        const loop = async () => {
          while (performance.now() < until)
            await withOptions(proxy, { idempotencyKey: randomUUID() }).deposit(
              calls++ % accounts,
              1,
            );
        };
        return { ms: await timed(() => inLoops(64, loop)), calls };
      },
    };
  },

  async relay() {
    const db = await openPostgres(rpc, pool, { schema: name, paused: true });
    const ticks = createTicksPublisher(rpc, { queue: name, outbox: db });
    await withOptions(ticks, { delayMs: 86_400_000 }).ticked(0);
    return {
      async fill(total) {
        let next = 0;
        const write = () => inLoops(rowsPerTransaction, () => ticks.ticked(next++));
        let left = total / rowsPerTransaction;
        await inLoops(4, async () => {
          while (left-- > 0) await db.transaction(write);
        });
      },
      drain: (total) =>
        timed(async () => {
          const goal = db.relay.stats().succeeded + total;
          await db.relay.resume();
          while (db.relay.stats().succeeded < goal) await sleep(5);
          await db.relay.pause();
        }),
    };
  },

  async crowded() {
    const requests = await roles.relay();
    const copied = 'namespace, kind, service, method, message_id, caller, body, waits_for_service';
    await pool.query(`INSERT INTO ${name}.rpc_scheduled (${copied}, due_at)
      SELECT ${copied}, due_at + n * interval '1 s' FROM ${name}.rpc_scheduled, generate_series(1, 1000000) n`);
    return requests;
  },

  async poller() {
    const table = `${name}.outbox`;
    await pool.query(`CREATE TABLE ${table} (id bigserial PRIMARY KEY, body text NOT NULL)`);
    const connection = await amqp.connect(process.env.AMQP_URL, { noDelay: true });
    const channel = await connection.createConfirmChannel();
    const take = `DELETE FROM ${table} WHERE id =
      (SELECT id FROM ${table} ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING body`;
    const moveOne = async (client) => {
      const [row] = (await client.query(take)).rows;
      if (row === undefined) return false;
      channel.publish(`events.${name}`, '', Buffer.from(row.body), { persistent: true });
      await channel.waitForConfirms();
      return true;
    };
    return {
      async fill(total) {
        const body = `'{"jsonrpc":"2.0","method":"ticked","params":[' || n || ']}'`;
        await pool.query(
          `INSERT INTO ${table} (body) SELECT ${body} FROM generate_series(1, ${total}) n`,
        );
      },
      drain: () =>
        timed(async () => {
          while (await inTransaction(moveOne));
        }),
    };
  },
};

const requests = await roles[role]();
process.on('message', async ([request, ...args]) =>
  process.send({ result: await requests[request](...args) }),
);
process.on('disconnect', () => process.exit());
process.send({});
