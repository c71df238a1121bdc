import assert from 'node:assert/strict';
import { openPool, startDatabase } from '../support/database.js';
import { breakableLink } from '../support/faults.js';
import { start } from '../support/processes.js';
import { until } from '../support/waiting.js';
import { group, service } from './support/feeds.js';
import { depotAt, headers, holder, open, recorder, serve } from './support/fleet.js';
import { releasedSides, today } from './support/sides.js';
import { parcel } from './support/values.js';

async function openNode() {
  const { schema } = await startDatabase();
  const pool = await openPool();
  const { openPostgres } = await today.load('./postgres');
  const rpc = await open(today, { name: 'caller' });
  return { rpc, db: await openPostgres(rpc, pool, { schema }) };
}

for (const released of releasedSides) {
  describe(`retries, the inbox and the outbox beside ${released.name}`, () => {
    it('has its node serve a call with a key, and the retry of it', async () => {
      const { handler, runs } = recorder(released, (job) => {
        if (runs.length === 1) throw new Error('The disk is full');
        return job;
      });
      const { queue } = await serve(released, { work: handler });
      const retry = { attempts: 2, codes: ['internal'], delayMs: 1 };
      const depot = await depotAt(today, queue, { retry, idempotencyKey: 'k' });
      assert.equal(await depot.work('a'), 'a');
      assert.deepEqual(
        runs.map(({ call }) => call.headers),
        [headers, headers],
      );
    });

    it('has its node take events and one-way calls from an outbox', async () => {
      const { rpc, db } = await openNode();
      const [events, calls] = [await group(), service()];
      const [heard, called] = [recorder(released), recorder(released)];
      await events.consume(released, await open(released), heard.handler);
      await calls.consume(released, await open(released), called.handler);
      const options = { outbox: db, headers, idempotencyKey: 'k' };
      await db.transaction(async () => {
        const publisher = today.createParcelsPublisher(rpc, {
          ...options,
          queue: events.address.queue,
        });
        await publisher.sent(parcel(today));
        const depot = today.createDepotProxy(rpc, { ...options, queue: calls.queue, delayMs: 1 });
        await depot.store(parcel(today));
      });
      events.assertWhole(released, await heard.ran());
      calls.assertWhole(released, await called.ran());
    });

    it("catches its caller's repeat in an inbox", async () => {
      const [{ db }, link] = [await openNode(), await breakableLink()];
      const arrivals = [];
      const interceptors = [(call, next) => (arrivals.push(call.id), next())];
      const { handler, runs, ran, release } = holder(today);
      const { queue, listener } = await serve(
        today,
        { work: handler },
        { inbox: db, interceptors },
      );
      const depot = await depotAt(released, queue, { client: { url: link.url } });
      await depot.charge('first');
      // With the confirm lost, the caller cannot know that its request arrived, and sends it again.
      link.stall('toClient');
      const reply = depot.work('a');
      const { call } = await ran();
      link.cut();
      await until(() => arrivals.filter((id) => id === call.id).length === 2);
      release();
      assert.equal(await reply, 'a');
      await until(() => listener.stats().succeeded === 3);
      assert.equal(runs.length, 1);
    });

    it('has its nodes, pause and dashboard cope with a relay', async () => {
      const { db } = await openNode();
      const { queue } = db.relay;
      const args = [released.bin, 'dashboard', '--port', '0'];
      const dashboard = start(process.execPath, args);
      const [table] = await Promise.all([released.cli('nodes'), released.cli('pause', queue)]);
      assert.match(table, new RegExp(`^caller .* ${queue} +(running|paused by request) +- `, 'm'));
      const [, origin] = await dashboard.printed(/(http:\S+)\/ /);
      const { trouble, shown } = await until(async () => {
        const { trouble, services } = await (await fetch(`${origin}/api/state`)).json();
        const shown = services.find((each) => each.queue === queue);
        return shown?.consumers[0].state === 'paused' && { trouble, shown };
      });
      assert.deepEqual([trouble, shown.depth, shown.parked], [undefined, null, 0]);
    });
  });
}
