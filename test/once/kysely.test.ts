import assert from 'node:assert/strict';
import { CompiledQuery, Kysely, PostgresDialect } from 'kysely';
import { createTillProxy, exportTill } from '../contracts/till.rpc.js';
import { uniqueQueue } from '../support/broker.js';
import { needPostgres } from '../support/database.js';
import { sale, sides } from '../support/messaging.js';
import { failure, rejection, until } from '../support/waiting.js';
import { startOutbox } from './sales.js';

const adapt = (trx) => ({
  query: (text, values) => trx.executeQuery(CompiledQuery.raw(text, values)),
});

describe('with Kysely', () => {
  before(needPostgres);

  it('db.within writes in its transaction, and in savepoints of that', async () => {
    const { db, pool, sales, got, schema, effects } = await startOutbox();
    const kysely = new Kysely({ dialect: new PostgresDialect({ pool }) }).withSchema(schema);
    const place = (id, then = () => {}) =>
      kysely.transaction().execute(async (trx) => {
        await trx
          .insertInto('effects')
          .values({ what: `${id}` })
          .execute();
        await db.within(adapt(trx), async () => {
          await sales.made(sale(id));
          await rejection(db.transaction(() => sales.made(sale(0)).then(assert.fail)));
        });
        then();
      });
    await rejection(place(1, assert.fail));
    await place(2);
    await until(() => got.length > 0);
    assert.deepEqual([got, await effects()], [[2], ['2']]);
  });

  it("its queries run in a handler's transaction", async () => {
    const { db, rpc, schema, effects } = await startOutbox();
    const pool = { connect: async () => ({ ...db.current(), release() {} }), end: async () => {} };
    const kysely = new Kysely({ dialect: new PostgresDialect({ pool }) }).withSchema(schema);
    const refund = async (what) => {
      const { numInsertedOrUpdatedRows } = await kysely
        .insertInto('effects')
        .values({ what })
        .executeTakeFirst();
      assert.deepEqual([numInsertedOrUpdatedRows, what], [1n, 'kept']);
    };
    const queue = uniqueQueue('Till', sides);
    await exportTill(rpc, { refund }, { queue, inbox: db });
    const till = createTillProxy(rpc, { queue });
    await Promise.all([failure(till.refund('undone'), 'internal'), till.refund('kept')]);
    assert.deepEqual(await effects(), ['kept']);
  });
});
