import assert from 'node:assert/strict';
import { currentCall, withOptions } from 'amqp-remoting';
import { openPostgres } from 'amqp-remoting/postgres';
import { createSalesPublisher } from '../contracts/shop.rpc.js';
import { createTillProxy, exportTill } from '../contracts/till.rpc.js';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { open } from '../support/lab.js';
import { numbers, quickly, sale, sides } from '../support/messaging.js';
import { failure, gate, rejection, until } from '../support/waiting.js';
import { startOutbox } from './sales.js';
import { keyed, startTill } from './till.js';

describe('the outbox', () => {
  it('publishes after the commit, and nothing after a rollback', async () => {
    const { db, sales, got, count, write, effects } = await startOutbox();
    const rolledBack = db.transaction(async (tx) => {
      await write(tx, 'no');
      await sales.made(sale(1));
      throw new Error('changed my mind');
    });
    await assert.rejects(rolledBack, /changed my mind/);
    const result = await db.transaction(async (tx) => {
      await write(tx, 'yes');
      await sales.made(sale(2));
      assert.deepEqual(got, []);
      return 'done';
    });
    await until(async () => got.length > 0 && (await count('outbox')) === 0);
    assert.deepEqual([result, got, await effects()], ['done', [2], ['yes']]);
    await until(() => db.relay.stats().succeeded === 1);
  });

  it('checks a message before it stores it', async () => {
    const { db, sales, count } = await startOutbox({ paused: true });
    await db.transaction(() => failure(sales.made({ id: 'x' }), 'invalid_argument'));
    assert.equal(await count('outbox'), 0);
  });

  it('keeps the order of a transaction that spans several batches', async () => {
    const { db, sales, got } = await startOutbox();
    await db.transaction(() => Promise.all(numbers(2100).map((id) => sales.made(sale(id)))));
    await until(() => got.length === 2100);
    assert.deepEqual(got, numbers(2100));
  });

  it('keeps that order between events and one-way calls', async () => {
    const { db, rpc, sales, queue } = await startOutbox();
    const [service, both] = [uniqueQueue('Till'), uniqueQueue('both')];
    const channel = await bareChannel();
    await channel.assertExchange('rpc', 'direct');
    await channel.assertQueue(both);
    await channel.bindQueue(both, 'rpc', service);
    await channel.bindQueue(both, `events.${queue}`, '');
    const till = createTillProxy(rpc, { queue: service, outbox: db });
    const send = (n) => (n % 3 === 0 ? till.file(String(n)) : sales.refunded(n));
    await db.transaction(() => Promise.all(numbers(30).map(send)));
    const seen = [];
    await channel.consume(both, ({ content }) => seen.push(Number(JSON.parse(content).params[0])));
    await until(() => seen.length === 30);
    assert.deepEqual(seen, numbers(30));
  });

  it("keeps a message's id, key, headers and caller, and sends calls as ever", async () => {
    const seen = [];
    const { rpc, db, queue } = await startTill(() => ({ file: () => seen.push(currentCall()) }));
    let id;
    const interceptors = [(call, next) => ((id = call.id), next({ headers: { a: 'é\0' } }))];
    const till = createTillProxy(rpc, { queue, outbox: db, interceptors });
    assert.equal((await till.pay('tea')).number, 1);
    await keyed(till, 'k').file('x');
    const [call] = await until(() => seen.length > 0 && seen);
    assert.deepEqual(
      [call.id, call.idempotencyKey, call.headers, call.caller, call.userId],
      [id, 'k', { a: 'é\0' }, rpc.name, 'guest'],
    );
  });

  it("writes in an inbox's transaction, and so sends once", async () => {
    const { db, rpc, sales, got } = await startOutbox();
    const queue = uniqueQueue('Till', sides);
    let runs = 0;
    const refund = async () => {
      await sales.made(sale(++runs));
      if (runs === 1) throw new Error('once');
    };
    await exportTill(rpc, { refund }, { queue, inbox: db });
    const till = keyed(createTillProxy(rpc, { queue }), 'k');
    await failure(till.refund('a'), 'internal');
    await till.refund('a');
    await till.refund('a');
    await sales.made(sale(9));
    await until(() => got.includes(9));
    assert.deepEqual(got, [2, 9]);
  });

  it('shares its transactions with whatever else is opened on its pool', async () => {
    const { db, rpc, pool, queue, schema, count } = await startOutbox({ paused: true });
    const second = await openPostgres(rpc, pool, { schema, paused: true });
    const sales = createSalesPublisher(rpc, { queue, outbox: second });
    await rejection(db.transaction(() => sales.made(sale(1)).then(assert.fail)));
    await db.transaction(() => sales.made(sale(2)));
    assert.equal(await count('outbox'), 1);
  });

  it('refuses statements that end its transaction, but not the words alone', async () => {
    const { db } = await startOutbox();
    await db.transaction(async (tx) => {
      for (const sql of ['SELECT 1; rollback', "SELECT ';'; -- x\n END", '/* a */ BEGIN'])
        await assert.rejects(tx.query(sql), /begun and ended for you/);
      for (const sql of [
        `SELECT '; COMMIT' AS "; END", E'\\'; COMMIT', CASE WHEN true THEN 1 END -- ; COMMIT`,
        'DO $x$ BEGIN PERFORM 1; END $x$',
        'SAVEPOINT own',
        'ROLLBACK TO own',
      ])
        await tx.query(sql);
    });
  });

  it('drops what a savepoint sent, if that is rolled back', async () => {
    const { db, sales, got } = await startOutbox();
    const nested = (id, fails) =>
      db.transaction(async () => {
        await sales.made(sale(id));
        if (fails) throw new Error('no');
      });
    await db.transaction(() => Promise.allSettled([nested(1), nested(2, true), nested(3)]));
    await until(() => got.includes(3));
    assert.deepEqual(got, [1, 3]);
  });

  it('refuses to commit if a savepoint has undone what was sent beside it', async () => {
    const { db, sales, count } = await startOutbox({ paused: true });
    const [inside, sent] = [gate(), gate()];
    const outer = db.transaction(async () => {
      const nested = db.transaction(async () => {
        inside.open();
        await sent.opened;
        throw new Error('no');
      });
      await inside.opened;
      await sales.made(sale(1));
      sent.open();
      await rejection(nested);
    });
    await assert.rejects(outer, /undid those too/);
    assert.equal(await count('outbox'), 0);
  });

  it('refuses what is left running of a rolled-back transaction, but not of a committed one', async () => {
    const { db, sales, got } = await startOutbox();
    const later = gate();
    const left = [];
    const leave = (id) => void left.push(later.opened.then(() => sales.made(sale(id))));
    await rejection(db.transaction(() => (leave(1), Promise.reject(new Error('no')))));
    await db.transaction(() => leave(2));
    later.open();
    assert.match((await failure(left[0], 'failed_precondition')).message, /transaction has ended/);
    await until(() => got.length > 0);
    assert.deepEqual(got, [2]);
  });

  it('holds a message for delayMs, in the order that they are due', async () => {
    const { db, sales, got, count, rows, schema } = await startOutbox();
    const month = 31 * 86_400_000;
    const startedAt = performance.now();
    await db.transaction(async () => {
      await withOptions(sales, { delayMs: 3 * month }).made(sale(0));
      await withOptions(sales, { delayMs: 400 }).made(sale(3));
      await withOptions(sales, { delayMs: 150 }).made(sale(2));
      await sales.made(sale(1));
    });
    await until(() => got.length === 3);
    assert.ok(performance.now() - startedAt >= 400, 'It came early.');
    assert.deepEqual(got, [1, 2, 3]);
    await until(async () => (await count('scheduled')) === 1);
    const days = `round(extract(epoch FROM due_at - now()) / 86400)::int AS days`;
    assert.deepEqual(await rows(`SELECT ${days} FROM ${schema}.rpc_scheduled`), [{ days: 93 }]);
  });

  it('refuses a delay without an outbox, on a call, or beyond ten years', async () => {
    const { rpc, db, sales } = await startOutbox();
    assert.throws(() => withOptions(createSalesPublisher(rpc), { delayMs: 5 }), /needs an outbox/);
    assert.throws(() => withOptions(sales, { delayMs: 4e11 }), /ten years/);
    const till = createTillProxy(rpc, { outbox: db, delayMs: 5 });
    assert.match((await failure(till.pay('tea'), 'invalid_argument')).message, /can be delayed/);
  });

  it('parks a row that has no queue, lets the rest go, and replays it', async () => {
    const { db, rpc, sales, got, logger, count } = await startOutbox({ retry: quickly });
    const queue = uniqueQueue('Till', sides);
    const till = createTillProxy(rpc, { queue, outbox: db });
    await db.transaction(async () => {
      await till.file('a');
      await sales.made(sale(1));
    });
    await until(() => got.length === 1);
    assert.deepEqual([await count('parked'), db.relay.state], [1, 'running']);
    const { parked, retried, lastError } = await until(() => {
      const stats = db.relay.stats();
      return stats.parkedRows === 1 && stats;
    });
    assert.deepEqual([parked, retried], [1, 2]);
    assert.match(lastError.message, /has no queue/);
    assert.match(logger.text(), /parked the message .* has no queue/);

    const filed = [];
    await exportTill(rpc, { file: (item) => filed.push(item) }, { queue });
    assert.deepEqual([await db.replayParked(["'"]), await db.replayParked()], [0, 1]);
    await until(() => filed.length === 1);
  });

  it('holds only its own transaction behind a row that waits for its service', async () => {
    const retry = { attempts: 1, delayMs: 10, maxDelayMs: 20 };
    const { db, rpc, sales, got } = await startOutbox({ retry });
    const queue = uniqueQueue('Till', sides);
    const till = createTillProxy(rpc, { queue, outbox: db, waitForService: true });
    await db.transaction(async () => {
      await till.file('a');
      await sales.made(sale(1));
    });
    await sales.made(sale(2));
    await until(() => got.length > 0 && db.relay.stats().retried > 2);
    assert.deepEqual(got, [2]);
    await exportTill(rpc, { file() {} }, { queue });
    await until(() => got.length === 2);
  });

  it('keeps the order of the rows that wait for one service, and reaches those behind them', async () => {
    const retry = { delayMs: 1, maxDelayMs: 30 };
    const { db, rpc, sales, got } = await startOutbox({ retry });
    const queue = uniqueQueue('Till', sides);
    const till = createTillProxy(rpc, { queue, outbox: db, waitForService: true });
    for (const n of numbers(5)) await till.file(String(n));
    await db.transaction(() => Promise.all(numbers(1000).map((n) => till.file(String(n + 5)))));
    await sales.made(sale(1));
    await until(() => got.length === 1);
    await db.relay.pause();
    const filed = [];
    await exportTill(rpc, { file: (item) => void filed.push(Number(item)) }, { queue });
    await db.relay.resume();
    await until(() => filed.length === 1005);
    assert.deepEqual(filed, numbers(1005));
  });

  it('tries again what a full queue rejects', async () => {
    const retry = { attempts: 1000, delayMs: 10, maxDelayMs: 10 };
    const { db, rpc, count } = await startOutbox({ retry });
    const queue = uniqueQueue('full');
    const channel = await bareChannel();
    await channel.assertExchange('rpc', 'direct');
    await channel.assertQueue(queue, { maxLength: 1, overflow: 'reject-publish' });
    await channel.bindQueue(queue, 'rpc', queue);
    const till = createTillProxy(rpc, { queue, outbox: db });
    await db.transaction(() => Promise.all([till.file('a'), till.file('b')]));
    await until(() => /is full/.test(db.relay.stats().lastError?.message));
    await channel.get(queue, { noAck: true });
    await until(async () => (await count('outbox')) === 0);
    assert.deepEqual(JSON.parse((await channel.get(queue)).content).params, ['b']);
  });

  it('is done with an event that nobody has subscribed to', async () => {
    const { db, rpc, count } = await startOutbox();
    const queue = uniqueQueue('Unheard');
    const channel = await bareChannel();
    afterTest(() => channel.deleteExchange(`events.${queue}`));
    await createSalesPublisher(rpc, { queue, outbox: db }).made(sale(1));
    await until(() => db.relay.stats().succeeded === 1);
    assert.deepEqual([await count('outbox'), await count('parked')], [0, 0]);
  });

  it('is a listener, which pauses, shows its backlog and closes', async () => {
    const { db, rpc, sales, got, schema } = await startOutbox();
    const states = [];
    db.relay.onStateChange((state) => states.push(state));
    assert.equal(rpc.listeners.get(`${schema}.outbox`), db.relay);
    await db.relay.pause();
    await db.transaction(() => Promise.all([sales.made(sale(1)), sales.made(sale(2))]));
    await withOptions(sales, { delayMs: 1e6 }).made(sale(3));
    await until(() => db.relay.stats().backlog === 2 && db.relay.stats().backlogAgeMs > 50);
    assert.deepEqual([got, db.relay.pausedBy], [[], 'request']);
    await db.relay.resume();
    await until(() => got.length === 2 && db.relay.stats().backlog === 0);
    assert.equal(db.relay.stats().backlogAgeMs, 0);
    await db.relay.close();
    await until(() => states.length === 4);
    assert.deepEqual([states, rpc.listeners.size], [['paused', 'running', 'closing', 'closed'], 0]);
  });

  it('stores and publishes what is on its way at close()', async () => {
    const { rpc, sales, count, got } = await startOutbox();
    await Promise.all([...numbers(30).map((id) => sales.made(sale(id))), rpc.close()]);
    assert.equal(await count('outbox'), 0);
    await until(() => got.length === 30);
  });

  it('keeps namespaces apart that share its tables', async () => {
    const { db, sales, got, node, count } = await startOutbox({ paused: true });
    const namespace = uniqueQueue('ns');
    const other = await node({ connect: { namespace } });
    await sales.made(sale(1));
    await until(() => db.relay.stats().backlog === 1);
    await other.db.close();
    assert.deepEqual([await count('outbox'), got], [1, []]);
    const rpc = await open({ namespace });
    assert.throws(() => createSalesPublisher(rpc, { outbox: db }), /different namespaces/);
  });
});
