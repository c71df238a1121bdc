import assert from 'node:assert/strict';
import sinon from 'sinon';
import { currentCall, withOptions } from 'amqp-remoting';
import { bareChannel, queueExists } from '../support/bare.js';
import { breakableLink, heldHandler, recordStates } from '../support/faults.js';
import { quickly, sale, startSales, takeParked } from '../support/messaging.js';
import { startTs } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';

const ids = (count) => Array.from({ length: count }, (_, id) => id);
const collect = (into) => ({ made: ({ id }) => into.push(id) });

describe('events', () => {
  it('reach every group, and are shared among the instances of each', async () => {
    const { sales, subscribe } = await startSales();
    const [audit, mailA, mailB] = [[], [], []];
    await subscribe(collect(audit), { group: 'audit' });
    for (const mail of [mailA, mailB]) await subscribe(collect(mail), { group: 'mail' });
    await Promise.all(ids(40).map((id) => sales.made(sale(id))));
    await until(() => audit.length === 40 && mailA.length + mailB.length === 40);
    assert.deepEqual(audit, ids(40));
    assert.deepEqual(
      [...mailA, ...mailB].sort((a, b) => a - b),
      ids(40),
    );
    assert.ok(mailA.length > 0 && mailB.length > 0);
  });

  it('wait for a group that is down, from its first subscription on', async () => {
    const { sales, subscribe } = await startSales();
    await sales.made(sale(0));
    const seen = [];
    await (await subscribe(collect(seen), { group: 'audit' })).server.close();
    await sales.made(sale(1));
    await subscribe(collect(seen), { group: 'audit' });
    await until(() => seen.length > 0);
    assert.deepEqual(seen, [1]);
  });

  it('are checked, and carry headers through interceptors on both sides', async () => {
    const kinds = [];
    const interceptors = [(call, next) => kinds.push(`${call.side} ${call.kind}`) && next()];
    const { sales, subscribe } = await startSales({ interceptors });
    const seen = [];
    const made = (argument) => seen.push([argument, currentCall().headers]);
    await subscribe({ made }, { group: 'audit', interceptors });
    await withOptions(sales, { headers: { a: 'b' } }).made(sale(1));
    assert.deepEqual(await until(() => seen[0]), [sale(1), { a: 'b' }]);
    assert.deepEqual(kinds, ['client event', 'server event']);
    await failure(sales.made({ id: 1, at: 'now' }), 'invalid_argument');
  });

  it('are skipped and counted where there is no handler, or no such event yet', async () => {
    const { sales, subscribe, queue } = await startSales();
    const refunded = sinon.spy();
    const { listener } = await subscribe({ refunded }, { group: 'audit' });
    (await bareChannel()).publish(
      `events.${queue}`,
      '',
      Buffer.from('{"jsonrpc":"2.0","method":"newer"}'),
    );
    await Promise.all([sales.made(sale(1)), sales.refunded(1)]);
    await until(() => listener.stats().skipped === 2 && refunded.called);
    assert.deepEqual([listener.name, refunded.args], [`${queue}.audit`, [[1]]]);
  });

  it('are retried only for the group that failed, and parked only there', async () => {
    const { sales, subscribe, groupQueue } = await startSales();
    const [fine, failing] = [sinon.spy(), sinon.stub().rejects(new Error('no mail server'))];
    await subscribe({ made: fine }, { group: 'audit' });
    await subscribe({ made: failing }, { group: 'mail', retry: quickly });
    await sales.made(sale(1));
    const [{ properties }] = await takeParked(groupQueue('mail'));
    await until(() => fine.called);
    assert.deepEqual(
      [fine.callCount, failing.callCount, properties.headers['rpc-routing-key']],
      [1, 3, 'made'],
    );
    assert.equal(await queueExists(`${groupQueue('audit')}.dead`), false);
  });

  describe('that a queue rejects', () => {
    async function startRejected() {
      const { sales, subscribe, queue } = await startSales();
      const seen = [];
      await subscribe(collect(seen), { group: 'audit' });
      const channel = await bareChannel();
      const full = await channel.assertQueue('', {
        exclusive: true,
        durable: false,
        maxLength: 0,
        overflow: 'reject-publish',
      });
      await channel.bindQueue(full.queue, `events.${queue}`, '');
      return { sales, seen, relieve: () => channel.deleteQueue(full.queue) };
    }

    it('fail within their time, after few repeats for other groups', async () => {
      const { sales, seen } = await startRejected();
      const publishing = withOptions(sales, { timeoutMs: 3400 }).made(sale(1));
      assert.match((await failure(publishing, 'overloaded')).message, /queue is full/);
      await until(() => seen.length >= 3);
      assert.deepEqual(seen, [1, 1, 1]);
    });

    it('outlast a rejection of some seconds, as in the election of a leader', async () => {
      const { sales, seen, relieve } = await startRejected();
      const publishing = sales.made(sale(1));
      await until(() => seen.length >= 3);
      await relieve();
      await publishing;
      await until(() => seen.length >= 4);
    });
  });

  it('go to each temporary subscriber, through a reconnect, and leave no queue', async () => {
    const link = await breakableLink();
    const { sales, subscribe, queue } = await startSales();
    const seen = [];
    const cut = await subscribe(collect(seen), { temporary: true, node: { url: link.url } });
    const failing = await subscribe({ made: () => assert.fail('oops') }, { temporary: true });
    const states = recordStates(cut.listener);
    // The broker still holds the old queue, so the new one needs another name.
    link.cutClients();
    await until(() => states.at(-1) === 'running');
    await sales.made(sale(1));
    await until(() => seen.length === 1 && /dropped a message.*oops/.test(failing.logger.text()));
    assert.equal(cut.listener.name, `events.${queue}`);
    await cut.listener.close();
    assert.equal(await queueExists(cut.listener.queue), false);
  });

  it('are finished by a subscriber that drains, and go to another after one that is cut', async () => {
    const link = await breakableLink();
    const { sales, subscribe } = await startSales();
    const { handler, runs, release, started } = heldHandler();
    await subscribe({ made: handler }, { group: 'audit', node: { url: link.url } });
    await sales.made(sale(1));
    await started();
    link.refuse();
    link.cut();
    const { server, listener } = await subscribe({ made: handler }, { group: 'audit' });
    await started(2);
    assert.deepEqual([runs[1].id, runs[1].redelivered], [runs[0].id, true]);
    const closed = server.close();
    release();
    await closed;
    const later = [];
    await subscribe(collect(later), { group: 'audit' });
    await sales.made(sale(2));
    await until(() => later.length > 0);
    assert.deepEqual([later, listener.stats().succeeded], [[2], 1]);
  });

  it('that keep killing their process are parked, and those held beside them are not', async function () {
    this.timeout(120_000);
    const { sales, subscribe, queue, groupQueue } = await startSales();
    await (await subscribe(collect([]), { group: 'audit' })).server.close();
    await Promise.all(ids(12).map((id) => sales.made(sale(id))));
    const handled = new Set();
    let crashes = 0;
    let child;
    const restart = () => {
      child = startTs('test/messaging/fragile-subscriber.ts', [queue]);
      child.exited.then((status) => {
        for (const [, id] of child.output().matchAll(/^handled (\d+)$/gm)) handled.add(Number(id));
        if (status === 3 && ++crashes < 10) restart();
      });
    };
    restart();
    await until(() => /Parked/.test(child.output()), 100_000);
    const parked = await takeParked(groupQueue('audit'));
    await until(
      () =>
        new Set([
          ...handled,
          ...[...child.output().matchAll(/^handled (\d+)$/gm)].map(([, id]) => +id),
        ]).size === 11,
    );
    assert.deepEqual(
      parked.map(({ content, properties }) => [
        JSON.parse(content).params[0].id,
        properties.headers['rpc-reason'],
      ]),
      [[5, 'crashed']],
    );
    assert.equal(crashes, 4);
  });

  it('need a group or temporary, and a handler', async () => {
    const { subscribe } = await startSales();
    const made = () => {};
    await assert.rejects(subscribe({ made }, {}), /either \{ group \} or \{ temporary: true \}/);
    await assert.rejects(subscribe({ made }, { group: 'a', temporary: true }), /either/);
    await assert.rejects(subscribe({ made }, { group: 'a.dead' }), /must not end in/);
    await assert.rejects(
      subscribe({ mode: made }, { group: 'a' }),
      /at least one of made, refunded/,
    );
    await assert.rejects(subscribe({ made }, { group: 'a', retry: { attempts: 0 } }), /"attempts"/);
  });
});
