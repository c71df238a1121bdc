import assert from 'node:assert/strict';
import { currentCall, listen, RpcError, withOptions } from 'amqp-remoting';
import { subscribeSales } from '../contracts/shop.rpc.js';
import { Overdrawn } from '../contracts/till.js';
import { createTillProxy, exportTill } from '../contracts/till.rpc.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { startDatabase } from '../support/database.js';
import { numbers, quickly, sale, sides, startSales, takeParked } from '../support/messaging.js';
import { failure, gate, rejection, until } from '../support/waiting.js';
import { keyed, startTill } from './till.js';

const receipt = { number: 1, at: new Date(5) };

describe('the inbox', () => {
  it('gives a repeat the stored result, with its types, and runs nothing', async () => {
    const { till, effects } = await startTill();
    const first = await keyed(till, 'k').pay('tea', { a: '1', b: '2' });
    assert.deepEqual(await keyed(till, 'k').pay('tea', { b: '2', a: '1' }), first);
    assert.equal(first.at instanceof Date, true);
    await keyed(till, 'other').pay('tea');
    await till.pay('tea');
    await till.pay('tea');
    assert.equal((await effects()).length, 4);
  });

  it('keeps keys and outcomes as text, whatever they hold', async () => {
    const odd = "'; DROP TABLE x; -- \\ \0 $1 é😀\ud800";
    const { till, runs } = await startTill((_db, write) => ({
      async pay() {
        await write('once');
        throw Object.assign(new Overdrawn(1n), { message: odd });
      },
    }));
    for (const key of [odd, odd, odd.replace('\0', '\uFFFD')])
      assert.equal((await rejection(keyed(till, key).pay(odd))).message, odd);
    assert.equal(runs.length, 2);
  });

  it('commits a declared error with the writes before it, but not those of a savepoint', async () => {
    const { till, effects } = await startTill((db, write) => ({
      async pay() {
        await write('attempt');
        await db.transaction(async () => {
          await write('debit');
          throw new Overdrawn(7n);
        });
      },
    }));
    for (let run = 0; run < 2; run++) {
      const error = await rejection(keyed(till, 'k').pay('tea'));
      assert.deepEqual([error instanceof Overdrawn, error.shortBy], [true, 7n]);
    }
    assert.deepEqual(await effects(), ['attempt']);
  });

  it('stores a declared error that was made from a failed statement', async () => {
    const { till, effects, runs } = await startTill((db, write) => ({
      async pay() {
        await write('undone');
        await db
          .current()
          .query('SELECT 1/0')
          .catch(() => Promise.reject(new Overdrawn(1n)));
      },
    }));
    for (let run = 0; run < 2; run++)
      assert.equal((await rejection(keyed(till, 'k').pay('tea'))).shortBy, 1n);
    assert.deepEqual([await effects(), runs], [[], ['undone']]);
  });

  const rolledBack = {
    'an undeclared error': ['internal', () => Promise.reject(new Error('no'))],
    'an RpcError': ['not_found', () => Promise.reject(new RpcError('not_found', 'no'))],
    'a result that does not fit': ['invalid_result', () => ({ number: 'one' })],
    'a failed statement that the handler hid': [
      'internal',
      (tx) => tx.query('SELECT 1/0').catch(() => receipt),
    ],
    'a failed statement that it did not await': [
      'internal',
      (tx) => (tx.query('SELECT 1/0').catch(() => {}), receipt),
    ],
    "the handler's own COMMIT": ['internal', (tx) => tx.query('/* now */ commit')],
  };
  for (const [title, [code, misbehave]] of Object.entries(rolledBack)) {
    it(`keeps nothing after ${title}, so that a repeat runs`, async () => {
      const { till, effects, runs } = await startTill((db, write) => ({
        async pay() {
          await write(`run ${runs.length}`);
          return runs.length === 1 ? misbehave(db.current()) : receipt;
        },
      }));
      await failure(keyed(till, 'k').pay('tea'), code);
      assert.deepEqual(await keyed(till, 'k').pay('tea'), receipt);
      assert.deepEqual(await effects(), ['run 1']);
    });
  }

  it('keeps the runs apart that follow each other on one connection', async () => {
    const { till, effects } = await startTill(
      (db, write) => ({
        async refund(item) {
          await write(item);
          if (item % 5 === 1) throw new Error('no');
          if (item % 5 === 2)
            db.current()
              .query('SELECT 1/0')
              .catch(() => {});
        },
      }),
      { pool: { max: 1 } },
    );
    const items = numbers(150).map(String);
    const kept = items.filter((item) => ![1, 2].includes(item % 5));
    for (let round = 0; round < 2; round++) {
      const ends = await Promise.allSettled(items.map((item) => keyed(till, item).refund(item)));
      assert.deepEqual(
        items.filter((_, index) => ends[index].status === 'fulfilled'),
        kept,
      );
      assert.deepEqual(
        (await effects()).sort((a, b) => a - b),
        kept,
      );
    }
  });

  it('refuses the same key with other arguments', async () => {
    const { till, effects, queue } = await startTill();
    await keyed(till, 'k').pay('tea');
    const error = await failure(keyed(till, 'k').pay('cake'), 'invalid_argument');
    assert.match(error.message, /the key "k" was used before with other arguments/);
    assert.equal(error.mayHaveRun, false);
    await keyed(till, 'k').file('a');
    await until(async () => (await effects()).length === 2);
    await keyed(till, 'k').file('b');
    const [parked] = await takeParked(queue);
    assert.equal(parked.properties.headers['rpc-reason'], 'refused');
    assert.deepEqual(await effects(), ['tea', 'a']);
  });

  it('scopes a key to its queue, its method and its user', async () => {
    const { till, effects, rpc, db, write, queue } = await startTill();
    const other = uniqueQueue('Till', sides);
    const refund = () => write(db.current(), 'other queue');
    await exportTill(rpc, { refund }, { queue: other, inbox: db });
    await keyed(till, 'k').pay('tea');
    await keyed(till, 'k').refund('tea');
    await keyed(createTillProxy(rpc, { queue: other }), 'k').refund('tea');
    const meta = { v: 1, idempotencyKey: 'k' };
    const request = { jsonrpc: '2.0', id: 1, method: 'refund', params: ['tea'], meta };
    const { ask } = await bareClient(queue);
    await ask(request, { userId: 'guest' });
    assert.equal((await effects()).length, 3);
    await ask(request);
    assert.equal((await effects()).length, 4);
  });

  it('runs the interceptors for a repeat, which so cannot pass a guard', async () => {
    const guard = (call, next) =>
      call.headers.token ? next() : Promise.reject(new RpcError('unauthenticated', 'no'));
    const { till } = await startTill(undefined, { exporter: { interceptors: [guard] } });
    await keyed(till, 'k', { headers: { token: 't' } }).pay('tea');
    await failure(keyed(till, 'k').pay('tea'), 'unauthenticated');
  });

  it('finishes a run whose caller has timed out, and gives its result to the repeat', async () => {
    const slow = gate();
    const { till, runs, listener } = await startTill((_db, write) => ({
      pay: async (item) => (await write(item), await slow.opened, receipt),
    }));
    const controller = new AbortController();
    const first = keyed(till, 'k', { signal: controller.signal }).pay('tea');
    await until(() => runs.length === 1);
    controller.abort();
    await failure(first, 'cancelled');
    const repeat = keyed(till, 'k').pay('tea');
    await until(() => listener.stats().running === 2);
    slow.open();
    assert.deepEqual([await repeat, runs], [receipt, ['tea']]);
  });

  it('rolls an abandoned handler back, which can then write no more', async () => {
    const stuck = gate();
    let late;
    const { till, effects, runs } = await startTill(
      (db, write) => ({
        async file() {
          await write(`run ${runs.length}`);
          if (runs.length > 1) return;
          await stuck.opened;
          late = await Promise.allSettled([write('late'), db.transaction(() => write('later'))]);
        },
      }),
      { exporter: { handlerTimeoutMs: 500, abandonAfterMs: 0, retry: quickly } },
    );
    await till.file('a');
    await until(async () => (await effects()).length > 0);
    stuck.open();
    for (const { reason } of await until(() => late)) assert.match(reason.message, /given up/);
    assert.deepEqual(await effects(), ['run 1']);
  });

  it('does not count the wait for a connection against handlerTimeoutMs', async () => {
    const { till, db, listener, effects } = await startTill(undefined, {
      pool: { max: 1 },
      exporter: { handlerTimeoutMs: 500, retry: { attempts: 1 } },
    });
    await db.transaction(async () => {
      await till.file('a');
      await until(() => listener.stats().running === 1);
      const since = performance.now();
      await until(() => performance.now() - since > 600);
    });
    await until(() => listener.stats().running === 0);
    assert.deepEqual([await effects(), listener.stats().failed], [['a'], 0]);
  });

  it('is not running while overdue handlers hold all its connections', async () => {
    const stuck = gate();
    const { till, listener, logger } = await startTill(() => ({ file: () => stuck.opened }), {
      pool: { max: 1 },
      exporter: { handlerTimeoutMs: 20 },
    });
    await till.file('a');
    await until(() => listener.state === 'recovering');
    assert.equal(logger.warnings(/connections .* overdue/).length, 1);
    stuck.open();
    await until(() => listener.state === 'running');
  });

  it('lets its handlers finish in db.close(), and starts no more', async () => {
    const slow = gate();
    const { till, db, runs, listener, effects } = await startTill((_db, write) => ({
      refund: async (item) => (await write(item), slow.opened),
    }));
    const refunded = till.refund('a');
    await until(() => runs.length === 1);
    const closed = db.close();
    await assert.rejects(db.transaction(assert.fail), /has been closed/);
    slow.open();
    await Promise.all([refunded, closed]);
    assert.deepEqual([await effects(), listener.state], [['a'], 'recovering']);
  });

  it('frees the connection of a handler that outlasts close()', async () => {
    const { till, rpc, runs, effects, pool } = await startTill((_db, write) => ({
      file: async (item) => (await write(item), new Promise(() => {})),
    }));
    await till.file('a');
    await until(() => runs.length === 1);
    await rpc.close({ timeoutMs: 100 });
    assert.deepEqual(await effects(), []);
    await until(() => pool.totalCount === pool.idleCount);
  });

  it('forgets a key after keepMs, and deletes its record', async () => {
    const { till, effects, count } = await startTill(undefined, { keepMs: 1 });
    await keyed(till, 'k').pay('tea');
    await until(() =>
      keyed(till, 'k')
        .pay('cake')
        .catch(() => false),
    );
    assert.deepEqual(await effects(), ['tea', 'cake']);
    await until(async () => (await count('inbox')) === 0);
  });

  it('says so if a stored outcome no longer fits the contract', async () => {
    const { till, rows, schema, runs } = await startTill();
    await keyed(till, 'k').pay('tea');
    await rows(`UPDATE ${schema}.rpc_inbox SET outcome = '{"result":{"number":1}}'`);
    const error = await failure(keyed(till, 'k').pay('tea'), 'invalid_result');
    assert.match(error.message, /it ran before.*result\.at/);
    assert.deepEqual([error.mayHaveRun, runs.length], [true, 1]);
  });

  it('leaves streams without a transaction, and says so', async () => {
    const { till, count } = await startTill((db) => ({
      async *history() {
        yield (await rejection(Promise.resolve().then(() => db.current()))).message;
      },
    }));
    for await (const message of till.history()) assert.match(message, /neither returns nor takes/);
    assert.equal(await count('inbox'), 0);
  });

  it('applies an event once in each group, through a retry and a second publishing', async () => {
    const { node, write, effects } = await startDatabase();
    const { rpc, db } = await node();
    const { sales, queue, groupQueue } = await startSales();
    const listeners = [];
    let failures = 1;
    for (const group of ['a', 'b']) {
      groupQueue(group);
      const made = async () => {
        await write(db.current(), `${group} ${currentCall().idempotencyKey}`);
        if (failures-- > 0) throw new Error('once');
      };
      const options = { queue, group, inbox: db, retry: quickly };
      listeners.push(await subscribeSales(rpc, { made }, options));
    }
    await withOptions(sales, { idempotencyKey: 'k' }).made(sale(1));
    await withOptions(sales, { idempotencyKey: 'k' }).made(sale(1));
    await until(() => listeners.every((each) => each.stats().succeeded === 2));
    assert.deepEqual((await effects()).sort(), ['a k', 'b k']);
  });

  it('knows plain messages by their message_id, and takes none without one for a repeat', async () => {
    const { node, write, effects } = await startDatabase();
    const { rpc, db } = await node();
    const queue = uniqueQueue('plain', sides);
    const listener = await listen(rpc, { queue, inbox: db, concurrency: 1 }, (message) =>
      write(db.current(), message.text()),
    );
    const channel = await bareChannel();
    for (const [text, messageId] of [['a', '1'], ['a', '1'], ['b'], ['b'], ['c', '1']])
      channel.sendToQueue(queue, Buffer.from(text), { messageId });
    assert.equal(String((await takeParked(queue))[0].content), 'c');
    assert.deepEqual([await effects(), listener.stats().succeeded], [['a', 'b', 'b'], 4]);
  });

  it("does not take a plain client's counters for keys, but does its random ids", async () => {
    const { queue, effects } = await startTill();
    const call = (item) => ({ jsonrpc: '2.0', id: 1, method: 'refund', params: [item] });
    for (let each = 0; each < 2; each++) await (await bareClient(queue)).ask(call('counted'));
    const { send, replies } = await bareClient(queue);
    const correlationId = 'c0ffee00-c0ffee00-c0ffee00';
    for (const item of ['random', 'random', 'same trace']) send(call(item), { correlationId });
    await until(() => replies.length === 3);
    assert.deepEqual((await effects()).sort(), ['counted', 'counted', 'random', 'same trace']);
  });

  it('refuses what is no store, and a temporary subscriber', async () => {
    const { rpc, db, pool } = await (await startDatabase()).node();
    await assert.rejects(exportTill(rpc, { pay() {} }, { inbox: pool }), /what openPostgres\(\)/);
    await assert.rejects(
      subscribeSales(rpc, { made() {} }, { temporary: true, inbox: db }),
      /needs a group to have an inbox/,
    );
  });
});
