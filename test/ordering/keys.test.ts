import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { currentCall, listen } from 'amqp-remoting';
import { replayParked } from '../../runtime/admin/dead-letters.js';
import { endpointOf } from '../../runtime/endpoint.js';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { untilQueueHolds } from '../support/faults.js';
import { open } from '../support/lab.js';
import { numbers, quickly, sides, sorted, takeParked } from '../support/messaging.js';
import { gate, until } from '../support/waiting.js';
import { active, idOf, idsOf, keyOf, startLedger } from './support.js';

describe('orderBy, on one instance', () => {
  for (const queueType of ['classic', 'quorum']) {
    it(`runs keys side by side and each in order, through retries, on a ${queueType} queue`, async () => {
      const { join, publish, ledger } = await startLedger({ queueType, retry: quickly });
      const [done, running, failed] = [[], new Set(), new Set()];
      let mostAtOnce = 0;
      const handler = async (id) => {
        if (running.has(keyOf(id))) done.push('overlap');
        mostAtOnce = Math.max(mostAtOnce, running.add(keyOf(id)).size);
        await nextTurn();
        running.delete(keyOf(id));
        if (id % 7 === 3 && !failed.has(id) && failed.add(id)) throw new Error('not yet');
        done.push(id);
      };
      const { listener } = await join(handler, { concurrency: 4 });
      await publish(numbers(400).map((n) => idOf(n % 10, Math.floor(n / 10))));
      await until(() => listener.stats().succeeded === 400);
      assert.equal(done.length, 400);
      for (const key of numbers(10))
        assert.deepEqual(
          done.filter((id) => keyOf(id) === key),
          idsOf(key, 40),
        );
      assert.equal(mostAtOnce, 4);
      assert.equal(listener.stats().retried, failed.size);
      await listener.close();
      for (const side of ['', '.retry']) await untilQueueHolds(ledger + side, 0);
    });

    it(`lets other keys pass one that has 2,000 waiting, on a ${queueType} queue`, async () => {
      const { join, publish } = await startLedger({ queueType, concurrency: 2 });
      const { opened, open: release } = gate();
      const [done, repeats] = [[], []];
      await join(async (id) => {
        if (id === idOf(1, 0)) await opened;
        if (currentCall().redelivered) repeats.push(id);
        done.push(id);
      });
      await publish([...idsOf(1, 2000), ...idsOf(2, 3)]);
      await until(() => done.length === 3);
      release();
      await until(() => done.length === 2003);
      assert.deepEqual(done, [...idsOf(2, 3), ...idsOf(1, 2000)]);
      assert.deepEqual(repeats, []);
    });
  }

  it('holds a key through its attempts, lets it go on once it parks, and takes a replay last', async () => {
    const { join, publish, ledger, rpc } = await startLedger({ retry: quickly });
    const runs = [];
    const { listener } = await join((id) => {
      runs.push([id, currentCall().redelivered]);
      if (id === 0 && runs.length <= 3) throw new Error('no such account');
    });
    await publish([0, 1]);
    await until(() => runs.length === 4);
    assert.equal(listener.stats().parked, 1);
    await replayParked(endpointOf(rpc), ledger, {});
    await until(() => runs.length === 5);
    assert.deepEqual(runs.map(String), ['0,false', '0,true', '0,true', '1,false', '0,true']);
  });

  it('keeps a key until its abandoned handler has returned, and gives the slot to another', async () => {
    const limits = { concurrency: 1, handlerTimeoutMs: 20, abandonAfterMs: 0 };
    const { join, publish } = await startLedger({ ...limits, retry: { attempts: 1 } });
    const { opened, open: release } = gate();
    afterTest(release);
    const done = [];
    const { listener } = await join(async (id) => {
      if (id === 0) await opened;
      done.push(id);
    });
    await publish([0, 1]);
    await until(() => listener.stats().parked === 1);
    await publish([idOf(1, 0)]);
    await until(() => done.length > 0);
    release();
    await until(() => done.length === 3);
    assert.deepEqual(done, [idOf(1, 0), 0, 1]);
  });

  it('parks at once what cannot be read or has no usable key, and says why', async () => {
    const keys = [
      () => assert.fail('no customer'),
      () => ({ id: 1 }),
      () => Promise.reject(new Error('late')),
      () => 'fine',
    ];
    const { join, publish, ledger } = await startLedger({
      orderBy: ({ args: [{ id }] }) => keys[id](),
    });
    const done = [];
    await join((id) => done.push(id));
    (await bareChannel()).sendToQueue(ledger, Buffer.from('{"half":'));
    await publish(numbers(4));
    const parked = (await takeParked(ledger, 4)).map(({ properties }) => properties.headers);
    assert.deepEqual(new Set(parked.map((each) => each['rpc-reason'])), new Set(['undecodable']));
    const errors = parked.map((each) => each['rpc-error']).join('\n');
    for (const cause of [/orderBy threw .*no customer/, /not this object/, /not this promise/])
      assert.match(errors, cause);
    await until(() => done.length > 0);
    assert.deepEqual(done, [3]);
  });

  it('takes 7, 7n and "7" for one key, and lets a message without a key wait for none', async () => {
    const keys = [7, 7n, '7', undefined, undefined, null];
    const { join, publish } = await startLedger({ orderBy: ({ args: [{ id }] }) => keys[id] });
    const { opened, open: release } = gate();
    const started = [];
    await join((id) => started.push(id) && opened);
    await publish(numbers(6));
    await until(() => started.length >= 4);
    assert.deepEqual(sorted(started), [0, 3, 4, 5]);
    release();
    await until(() => started.length === 6);
    assert.deepEqual(started.slice(4), [1, 2]);
  });

  it('gives orderBy the decoded event, and skips one that nobody handles without asking it', async () => {
    const asked = [];
    const { join, publish, sales } = await startLedger({
      orderBy: (event) => void asked.push(event),
    });
    const { listener } = await join(() => {});
    await sales.refunded(1);
    await publish([5]);
    await until(() => listener.stats().succeeded === 1);
    assert.deepEqual(
      asked.map(({ name, args, routingKey }) => [name, args, routingKey]),
      [['made', [{ id: 5, at: new Date(5) }], 'made']],
    );
    assert.equal(listener.stats().skipped, 1);
  });

  it('refuses a temporary subscriber, and what is no function', async () => {
    const { join } = await startLedger();
    await assert.rejects(join(Boolean, { group: undefined, temporary: true }), /needs a group/);
    await assert.rejects(join(Boolean, { orderBy: 'id' }), /"orderBy" must be a function/);
  });

  it("orders another application's queue as it stands, and keeps a message's id", async () => {
    const queue = uniqueQueue('Foreign', sides);
    const channel = await bareChannel();
    await channel.assertQueue(queue, { arguments: { 'x-max-length': 1000 } });
    const runs = [];
    const listener = await listen(
      await open({ namespace: '' }),
      { queue, retry: quickly, orderBy: (message) => message.json().account },
      (message) => {
        runs.push({ n: message.json().n, id: currentCall().id });
        if (runs.length < 3) throw new Error('not yet');
      },
    );
    await active({ listener });
    for (const n of numbers(3))
      channel.sendToQueue(queue, Buffer.from(JSON.stringify({ account: 'a', n })));
    await until(() => runs.length === 5);
    assert.deepEqual(
      runs.map(({ n }) => n),
      [0, 0, 0, 1, 2],
    );
    assert.equal(new Set(runs.map(({ id }) => id)).size, 3);
  });
});
