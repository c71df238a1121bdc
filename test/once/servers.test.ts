// What takes several connections to a real PostgreSQL.

import assert from 'node:assert/strict';
import { withOptions } from 'amqp-remoting';
import sinon from 'sinon';
import { createTillProxy } from '../contracts/till.rpc.js';
import { brokerUrl } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { databaseUrl, needPostgres } from '../support/database.js';
import { numbers, sale } from '../support/messaging.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { failure, gate, until } from '../support/waiting.js';
import { startOutbox } from './sales.js';
import { keyed, startTill } from './till.js';

const receipt = { number: 1, at: new Date(5) };

async function linkTo(url) {
  const link = await startTcpProxy(url);
  afterTest(() => link.close());
  return link;
}

function linkToDatabase() {
  const url = new URL(databaseUrl);
  url.port ||= '5432';
  return linkTo(url.href);
}

/** The first time, the key must have been locked. */
function askedTwice(link) {
  let claims = 0;
  link.onDataToBroker((data) => (claims += Number(/rpc_claim/.test(data))));
  return until(() => claims >= 2);
}

const goDown = (link) => (link.refuse(), link.cut());

describe('the inbox on a server', () => {
  before(needPostgres);

  for (const isolation of ['read\\ committed', 'serializable']) {
    for (const firstFails of [false, true]) {
      const title = `has a repeat on another node wait, in ${isolation.replace('\\', '')}, for a run that ${firstFails ? 'fails' : 'commits'}`;
      it(title, async () => {
        const slow = gate();
        const pool = { options: `-c default_transaction_isolation=${isolation}` };
        const { till, runs, addNode, listener, effects } = await startTill(
          (_db, write) => ({
            async pay() {
              const run = runs.length;
              await write(`run ${run}`);
              await slow.opened;
              if (firstFails && run === 0) throw new Error('no');
              return receipt;
            },
          }),
          { pool },
        );
        const first = keyed(till, 'k').pay('tea').catch(String);
        await until(() => runs.length === 1);
        await listener.pause();
        const link = await linkToDatabase();
        await addNode({ pool: { ...pool, connectionString: link.url } });
        const repeat = keyed(till, 'k').pay('tea');
        await askedTwice(link);
        slow.open();
        await first;
        assert.deepEqual(await repeat, receipt);
        assert.deepEqual(await effects(), [firstFails ? 'run 1' : 'run 0']);
        assert.equal(runs.length, firstFails ? 2 : 1);
      });
    }
  }

  it('stops waiting for another node when its caller gives up', async () => {
    const slow = gate();
    const { till, runs, addNode, listener } = await startTill((_db, write) => ({
      pay: async () => (await write('slow'), await slow.opened, receipt),
    }));
    const first = keyed(till, 'k').pay('tea');
    await until(() => runs.length === 1);
    await listener.pause();
    const link = await linkToDatabase();
    const other = await addNode({ pool: { connectionString: link.url } });
    const controller = new AbortController();
    const repeat = keyed(till, 'k', { signal: controller.signal }).pay('tea');
    await askedTwice(link);
    controller.abort();
    await failure(repeat, 'cancelled');
    await until(() => other.listener.stats().running === 0);
    slow.open();
    await first;
  });

  it('stops, before any handler runs, while its connections can only read', async () => {
    const { till, addNode, listener, runs } = await startTill();
    await listener.pause();
    const replica = await addNode({ pool: { options: '-c default_transaction_read_only=on' } });
    assert.equal((await failure(till.pay('tea'), 'unavailable')).mayHaveRun, false);
    assert.deepEqual([replica.listener.state, runs], ['recovering', []]);
  });

  it('runs a key again once it has expired, in any isolation level', async () => {
    const { till, effects } = await startTill(undefined, {
      pool: { options: '-c default_transaction_isolation=serializable' },
      keepMs: 1,
    });
    await keyed(till, 'k').refund('a');
    await until(() =>
      keyed(till, 'k')
        .refund('b')
        .then(
          () => true,
          () => false,
        ),
    );
    assert.deepEqual(await effects(), ['a', 'b']);
  });

  it('does not deadlock under an interceptor that holds a transaction of its own', async () => {
    const interceptors = [(_call, next) => db.transaction(() => next())];
    const { till, db, effects } = await startTill(undefined, { exporter: { interceptors } });
    await Promise.all(numbers(20).map(() => till.refund('a')));
    assert.equal((await effects()).length, 20);
  });

  it('cancels the statement of an abandoned handler, which frees its key', async () => {
    const { till, effects, runs } = await startTill(
      (db, write) => ({
        async file() {
          await write(`run ${runs.length}`);
          if (runs.length === 1) await db.current().query('SELECT pg_sleep(100)');
        },
      }),
      { exporter: { handlerTimeoutMs: 500, abandonAfterMs: 0, retry: { delayMs: 1 } } },
    );
    await till.file('a');
    await until(async () => (await effects()).length > 0);
    assert.deepEqual(await effects(), ['run 1']);
  });

  it('gives up a commit that is never answered', async () => {
    const link = await linkToDatabase();
    const { till, effects, runs } = await startTill(undefined, {
      pool: { connectionString: link.url },
    });
    const timers = sinon.spy(globalThis, 'setTimeout');
    afterTest(() => timers.restore());
    let giveUp;
    link.onDataToBroker((data) => {
      if (giveUp || !/rpc_record/.test(data)) return;
      link.stall('toClient');
      [giveUp] = timers.args.findLast(([run, ms]) => ms === 15_000 && run.name === 'giveUp');
    });
    const paid = keyed(till, 'k').pay('tea');
    await until(async () => (await effects()).length === 1);
    giveUp();
    assert.equal((await failure(paid, 'unavailable')).mayHaveRun, true);
    link.cut();
    await keyed(till, 'k', { retry: { attempts: 9 } }).pay('tea');
    assert.equal(runs.length, 1);
  });

  it('lets other keys go on while many repeats wait for a slow run', async () => {
    const slow = gate();
    const { till, listener, runs } = await startTill(
      (_db, write) => ({ pay: async () => (await write('slow'), await slow.opened, receipt) }),
      { pool: { max: 4 } },
    );
    const repeats = numbers(20).map(() => keyed(till, 'k').pay('tea'));
    await until(() => listener.stats().running === 20);
    await till.refund('quick');
    slow.open();
    await Promise.all(repeats);
    assert.deepEqual(runs.sort(), ['quick', 'slow']);
  });

  for (const max of [2, 3, 10]) {
    it(`does not deadlock a pool of ${max} whose handlers use it too, or call each other`, async () => {
      const { till, effects, pool, client, queue } = await startTill(
        (_db, write) => ({
          async pay(item) {
            await write(item);
            await pool.query('SELECT');
            await createTillProxy(client, { queue }).refund(item);
            return receipt;
          },
        }),
        { pool: { max } },
      );
      await Promise.all(numbers(40).map((n) => till.pay(String(n))));
      assert.equal((await effects()).length, 80);
    });
  }

  it('does not deadlock when transactions call a service on their own pool', async () => {
    const { till, db, effects } = await startTill(undefined, { pool: { max: 3 } });
    await Promise.all(numbers(20).map(() => db.transaction(() => till.refund('a'))));
    assert.equal((await effects()).length, 20);
  });

  it('names the cause when a pool of one cannot serve a nested call', async () => {
    const { till, db, logger } = await startTill(undefined, { pool: { max: 1 } });
    const controller = new AbortController();
    const nested = db.transaction(() =>
      withOptions(till, { signal: controller.signal }).refund(''),
    );
    await until(() => logger.warnings(/Raise the pool's max/).length === 1);
    controller.abort();
    await failure(nested, 'cancelled');
    await till.refund('b');
  });

  it('has a deadlock between handlers tried again', async () => {
    const both = gate();
    let holding = 0;
    const { till, effects, schema } = await startTill((db, write) => ({
      async refund(item) {
        const lock = (name) =>
          db.current().query('SELECT pg_advisory_xact_lock(hashtext($1))', [schema + name]);
        await write(item);
        await lock(item[0]);
        if (++holding === 2) both.open();
        await both.opened;
        await lock(item[1]);
      },
    }));
    await Promise.all(['ab', 'ba'].map((item) => keyed(till, item, { retry: {} }).refund(item)));
    assert.deepEqual([(await effects()).sort(), holding], [['ab', 'ba'], 3]);
  });

  /** The database goes down just as the first message reaches it. */
  async function startBeforeOutage() {
    const link = await linkToDatabase();
    const started = await startTill(undefined, {
      pool: { connectionString: link.url },
      exporter: { retry: { attempts: 1 } },
    });
    link.onDataToBroker((data) => /rpc_claim/.test(data) && goDown(link));
    const comeBack = () => (link.onDataToBroker(undefined), link.refuse(false));
    return { ...started, comeBack };
  }

  it('fails the call that meets an outage, and leaves later ones in the queue', async () => {
    const { till, listener, db, comeBack, effects } = await startBeforeOutage();
    const error = await failure(till.pay('first'), 'unavailable');
    assert.deepEqual([error.mayHaveRun, /127\.0/.test(error.message)], [false, false]);
    assert.deepEqual([listener.state, db.relay.state], ['recovering', 'recovering']);
    await listener.resume();
    const waiting = till.pay('later');
    comeBack();
    await waiting;
    assert.deepEqual([await effects(), db.relay.state], [['later'], 'running']);
  });

  it('has a message sit an outage out, with no attempt used up, and says so once', async () => {
    const { till, listener, logger, comeBack, effects } = await startBeforeOutage();
    await till.file('waits');
    await until(() => listener.state === 'recovering');
    assert.equal(listener.stats().running, 1);
    comeBack();
    await until(() => listener.stats().succeeded === 1);
    assert.deepEqual([await effects(), listener.state], [['waits'], 'running']);
    assert.equal(logger.warnings(/PostgreSQL cannot be used/).length, 1);
  });

  it('makes no conflicts of its own between serializable handlers', async () => {
    const { till, count } = await startTill(() => ({ pay: () => receipt }), {
      pool: { options: '-c default_transaction_isolation=serializable' },
    });
    await Promise.all(numbers(200).map(() => till.pay('tea')));
    assert.equal(await count('inbox'), 200);
  });

  it('applies a call once if the answer to its commit is lost', async () => {
    const link = await linkToDatabase();
    const { till, effects, runs } = await startTill(undefined, {
      pool: { connectionString: link.url },
    });
    link.onDataToBroker((data) => /rpc_record/.test(data) && link.stall('toClient'));
    const paid = keyed(till, 'k', { retry: { attempts: 5, delayMs: 20 } }).pay('tea');
    await until(async () => (await effects()).length === 1);
    link.onDataToBroker(undefined);
    link.cut();
    assert.deepEqual([(await paid).number, runs], [1, ['tea']]);
  });

  it('stops, and names the cause, if its table has gone', async () => {
    const { till, rows, schema, listener, logger } = await startTill();
    await rows(`ALTER TABLE ${schema}.rpc_inbox RENAME TO away`);
    await failure(till.pay('tea'), 'unavailable');
    assert.equal(listener.state, 'recovering');
    assert.match(logger.text(), /rpc_inbox" does not exist/);
    await rows(`ALTER TABLE ${schema}.away RENAME TO rpc_inbox`);
    await until(() => listener.state === 'running');
  });
});

describe('the relay on a server', () => {
  before(needPostgres);

  it('shares the work among nodes, sends each row once, and keeps every order', async () => {
    const { got, addNode, count, ...first } = await startOutbox();
    const nodes = [first, await addNode(), await addNode()];
    await Promise.all(
      numbers(6).map(async (writer) => {
        for (let round = 0; round < 15; round++) {
          const { db, sales } = nodes[(writer + round) % 3];
          const ids = numbers(4).map((n) => writer * 1000 + round * 4 + n);
          await db.transaction(() => Promise.all(ids.map((id) => sales.made(sale(id)))));
        }
      }),
    );
    await until(async () => got.length >= 360 && (await count('outbox')) === 0);
    for (const writer of numbers(6)) {
      const own = got.filter((id) => Math.floor(id / 1000) === writer).map((id) => id % 1000);
      assert.deepEqual(own, numbers(60));
    }
  });

  it('misses no row whose transaction commits after a later one', async () => {
    const { db, sales, got } = await startOutbox();
    const [written, overtaken] = [gate(), gate()];
    const slow = db.transaction(async () => {
      await sales.made(sale(1));
      written.open();
      await overtaken.opened;
    });
    await written.opened;
    await sales.made(sale(2));
    await until(() => got.length === 1);
    overtaken.open();
    await slow;
    await until(() => got.length === 2);
  });

  it("is told of another node's commit, if that node does not relay", async () => {
    const { sales, rows, schema, addNode, got } = await startOutbox({ paused: true });
    const link = await linkToDatabase();
    await addNode({ pool: { connectionString: link.url, application_name: schema } });
    const listening = `SELECT query FROM pg_stat_activity WHERE application_name = $1 AND query LIKE 'LISTEN%'`;
    await until(async () => (await rows(listening, [schema])).length === 1);
    // With its poll put off, only a notification can wake it.
    const { setTimeout } = globalThis;
    let isAsleep = false;
    globalThis.setTimeout = (run, ms, ...args) =>
      ms === 1000
        ? ((isAsleep = true), setTimeout(run, 1e6, ...args))
        : setTimeout(run, ms, ...args);
    afterTest(() => (globalThis.setTimeout = setTimeout));
    const slept = performance.now();
    await until(() => isAsleep && performance.now() - slept > 1200);
    await sales.made(sale(1));
    await until(() => got.length === 1, 20_000);
  });

  it('keeps a row until the broker confirms it, and uses up no attempts in an outage', async () => {
    const link = await linkTo(brokerUrl());
    const { db, sales, got, count } = await startOutbox({
      connect: { url: link.url },
      retry: { attempts: 1 },
    });
    await sales.made(sale(0));
    await until(() => db.relay.stats().succeeded === 1);
    link.stall('toClient');
    await sales.made(sale(1));
    await until(() => got.length === 2);
    assert.equal(await count('outbox'), 1);
    goDown(link);
    await until(() => db.relay.state === 'recovering');
    await sales.made(sale(2));
    await until(() => db.relay.stats().backlog === 2);
    link.refuse(false);
    await until(() => got.includes(2));
    assert.deepEqual([got, await count('parked')], [[0, 1, 1, 2], 0]);
  });

  it('takes the turn from a relay that has frozen', async () => {
    const [frozen, hurried] = [await linkToDatabase(), await linkToDatabase()];
    const { db, sales, got, addNode } = await startOutbox({
      pool: { connectionString: frozen.url },
      paused: true,
    });
    await sales.made(sale(1));
    const asked = gate();
    frozen.onDataToBroker(
      (data) => /row_id/.test(data) && (frozen.stall('toClient'), asked.open()),
    );
    await db.relay.resume();
    await asked.opened;
    // In place of a wait of 30 s.
    hurried.onDataToBroker((data) => {
      if (data.includes('pg_terminate_backend')) data.write('00300', data.indexOf('30000 *'));
    });
    const { logger } = await addNode({ pool: { connectionString: hurried.url } });
    await until(() => got.length === 1);
    assert.equal(logger.warnings(/another relay, which had frozen/).length, 1);
    frozen.cut();
  });

  it('takes up what a node left when it lost the database', async () => {
    const link = await linkToDatabase();
    const { db, sales, got, addNode, count } = await startOutbox({
      pool: { connectionString: link.url },
      paused: true,
    });
    await sales.made(sale(1));
    link.onDataToBroker((data) => /DELETE FROM \S+outbox/.test(data) && goDown(link));
    await db.relay.resume();
    await until(() => db.relay.state === 'recovering');
    await addNode();
    await until(async () => got.length === 2 && (await count('outbox')) === 0);
  });
});
