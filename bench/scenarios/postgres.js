import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { deleteQueues, startProcess, url, withChannel } from '../support/processes.js';
import { skipped, table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

const { DATABASE_URL } = process.env;
const accounts = 10_000;

/** Each contender has a schema, a queue and processes of its own. */
async function withContenders(scenario, contenders, setUp, work) {
  if (!DATABASE_URL) return skipped(scenario, 'DATABASE_URL names no PostgreSQL');
  const pool = new pg.Pool({ connectionString: DATABASE_URL });
  const script = new URL('../support/postgres-worker.js', import.meta.url);
  const [names, children, started] = [[], [], {}];
  try {
    for (const [title, role] of Object.entries(contenders)) {
      const name = `bench_${randomUUID().slice(0, 8)}`;
      names.push(name);
      await pool.query(`CREATE SCHEMA ${name}`);
      const start = async (as = role) => {
        const env = { ...process.env, AMQP_URL: url };
        children.push(await startProcess(script, [as, name], { env }));
        return children.at(-1);
      };
      started[title] = await setUp({ pool, name, role, start });
    }
    await work(started, pool);
  } finally {
    for (const { child, exited } of children) await (child.kill() && exited);
    for (const name of names) {
      await pool.query(`DROP SCHEMA ${name} CASCADE`);
      await deleteQueues(name);
      await withChannel((channel) => channel.deleteExchange(`events.${name}`));
    }
    await pool.end();
  }
}

async function compare(title, unit, rounds, started, measure) {
  const run = (count) => interleave(count, Object.keys(started), (name) => measure(started[name]));
  await run(1);
  return Object.values(table(title, unit, await run(rounds)));
}

export function inbox({ rounds, durationMs }) {
  const contenders = { 'with the inbox': 'inbox', 'in a plain transaction': 'plain' };
  const setUp = async ({ pool, name, start }) => {
    await pool.query(`CREATE TABLE ${name}.accounts (id int PRIMARY KEY, cents int NOT NULL);
      INSERT INTO ${name}.accounts SELECT generate_series(0, ${accounts - 1}), 0`);
    await start();
    return { name, caller: await start('caller'), calls: 0 };
  };
  return withContenders('inbox', contenders, setUp, async (started, pool) => {
    const title = 'A handler that makes one UPDATE, with a pool of 10 and 64 calls in flight';
    const [ours, plain] = await compare(title, 'calls/s', rounds, started, async (each) => {
      const { calls, ms } = await each.caller.ask('call', durationMs, accounts);
      const { rows } = await pool.query(`SELECT sum(cents)::int FROM ${each.name}.accounts`);
      if (rows[0].sum !== (each.calls += calls)) throw new Error('The balances are wrong.');
      return (calls * 1000) / ms;
    });
    target('The inbox, against a plain transaction', ours / plain, { atLeast: 0.6 });
  });
}

export function relay({ rounds }) {
  const contenders = {
    'the relay': 'relay',
    'the relay, with a million rows for later': 'crowded',
    'a poller that takes a row at a time': 'poller',
  };
  const setUp = async ({ name, role, start }) => {
    await withChannel(async (channel) => {
      await channel.assertExchange(`events.${name}`, 'fanout');
      await channel.assertQueue(name);
      await channel.bindQueue(name, `events.${name}`, '');
    });
    // Each round lasts about a second.
    return { name, worker: await start(), total: role === 'poller' ? 1500 : 20_000 };
  };
  return withContenders('relay', contenders, setUp, async (started) => {
    const title = 'A full outbox, published with confirms and deleted';
    const measure = async ({ name, worker, total }) => {
      await worker.ask('fill', total);
      const ms = await worker.ask('drain', total);
      await withChannel(async (channel) => {
        const { messageCount } = await channel.purgeQueue(name);
        if (messageCount !== total) throw new Error(`${messageCount} of ${total} arrived.`);
      });
      return (total * 1000) / ms;
    };
    const [ours, crowded, poller] = await compare(title, 'rows/s', rounds, started, measure);
    target('The relay, against a row at a time', ours / poller, { atLeast: 5 });
    target('The relay with a million rows for later, against none', crowded / ours, {
      atLeast: 0.95,
    });
  });
}
