import assert from 'node:assert/strict';
import { withOptions } from 'amqp-remoting';
import { createFeedProxy, exportFeed } from '../contracts/feed.rpc.js';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { createSalesPublisher, subscribeSales } from '../contracts/shop.rpc.js';
import { sale } from '../support/messaging.js';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { heldHandler, recordStates, untilQueueHolds } from '../support/faults.js';
import { feedService } from '../support/feed.js';
import { open, startLab } from '../support/lab.js';
import { useOwnBroker } from '../support/own-broker.js';
import { startTs } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';

describe('a broker in trouble', function () {
  this.timeout(120_000);
  const broker = useOwnBroker();
  const start = (overrides, { limits, ...options } = {}) => {
    const { url } = broker();
    return startLab(overrides, {
      node: { url },
      client: { url, limits },
      proxy: { timeoutMs: 100_000 },
      ...options,
    });
  };

  async function block() {
    await broker().block();
    afterTest(() => broker().unblock());
  }

  for (const wipe of [false, true]) {
    it(`restarts ${wipe ? 'with no state' : 'with its queues'}, and both interfaces answer again`, async () => {
      const [working, charging] = [heldHandler(), heldHandler()];
      const { lab, server, client, queue } = await start(
        { work: working.handler },
        { concurrency: 1 },
      );
      const other = { queue: uniqueQueue() };
      await exportFeed(server, feedService({ charge: charging.handler }), other);
      const feed = createFeedProxy(client, { ...other, timeoutMs: 100_000 });
      const calls = [lab.work('running'), lab.work('queued')];
      const charge = failure(feed.charge('c'), 'outcome_unknown');
      await Promise.all([
        working.started(),
        charging.started(),
        untilQueueHolds(queue, 1, broker().url),
      ]);

      const restarted = broker().restart({ wipe });
      await until(() => client.state === 'reconnecting');
      calls.push(lab.echo('meanwhile'), feed.ping());
      await Promise.all([restarted, charge]);
      working.release();
      assert.deepEqual(await Promise.all(calls), ['running', 'queued', 'meanwhile', 'pong']);
      assert.equal(charging.runs.length, 1);
    });
  }

  it('restarts, and a backlog that it marks as redelivered is not taken for poison', async () => {
    const rpc = await open({ url: broker().url });
    const [options, seen] = [{ queue: uniqueQueue() }, []];
    const made = ({ id }) => seen.push(id);
    const listener = await subscribeSales(
      rpc,
      { made },
      { ...options, group: 'g', concurrency: 2, paused: true },
    );
    const sales = createSalesPublisher(rpc, options);
    await Promise.all(Array.from({ length: 50 }, (_, id) => sales.made(sale(id))));
    await broker().restart();
    await listener.resume();
    await until(() => seen.length === 50, 60_000);
    assert.deepEqual(
      seen.filter((id) => id >= 2),
      Array.from({ length: 48 }, (_, index) => index + 2),
    );
    const depth = await (await bareChannel(broker().url)).checkQueue(`${listener.queue}.suspect`);
    assert.deepEqual([depth.messageCount, listener.stats().parked], [0, 0]);
  });

  it('blocks, and calls are capped, fail in time, and go on afterwards', async () => {
    const { lab, client } = await start(
      {},
      { limits: { maxPendingCalls: 5, maxPendingBytes: 50_000 } },
    );
    await lab.touch();
    const states = recordStates(client);
    await block();
    const calls = [lab.echo('first')];
    await until(() => client.state === 'blocked');

    const late = await failure(withOptions(lab, { timeoutMs: 50 }).touch(), 'deadline_exceeded');
    assert.match(late.message, /blocks publishers/);
    assert.equal(late.mayHaveRun, false);
    const big = 'x'.repeat(30_000);
    calls.push(lab.echo(big));
    assert.match((await failure(lab.echo(big), 'overloaded')).message, /maxPendingBytes/);
    calls.push(lab.echo('c'), lab.echo('d'), lab.echo('e'));
    const refused = await failure(lab.touch(), 'overloaded');
    assert.match(refused.message, /5 calls pending.*blocks publishers.*maxPendingCalls/);
    assert.equal(refused.mayHaveRun, false);

    await broker().unblock();
    assert.deepEqual(await Promise.all(calls), ['first', big, 'c', 'd', 'e']);
    assert.equal(await lab.echo(big), big);
    assert.deepEqual(states, ['blocked', 'connected']);
  });

  it('blocks, and a listener that publishes nothing goes on draining', async () => {
    const { listener, server, queue } = await start({}, { concurrency: 2 });
    await listener.pause();
    const channel = await bareChannel(broker().url);
    const notification = Buffer.from('{"jsonrpc":"2.0","method":"touch"}');
    for (let sent = 0; sent < 200; sent++) channel.publish('rpc', queue, notification);
    await untilQueueHolds(queue, 200, broker().url);
    const ownCalls = createLabProxy(server, { queue: uniqueQueue() });
    await failure(ownCalls.touch(), 'unavailable');
    await block();
    ownCalls.touch().catch(() => {});
    await until(() => server.state === 'blocked');
    await listener.resume();
    await until(() => listener.stats().succeeded === 200);
  });

  it('blocks, and a subscriber goes on draining while its process serves and publishes', async () => {
    const { lab, server, client } = await start();
    const options = { queue: uniqueQueue() };
    const listener = await subscribeSales(
      server,
      { made: () => {} },
      { ...options, group: 'g', concurrency: 2 },
    );
    await listener.pause();
    const sales = createSalesPublisher(server, options);
    await Promise.all(Array.from({ length: 100 }, (_, id) => sales.made(sale(id))));
    await lab.touch();
    await block();
    const meanwhile = [sales.made(sale(100)), lab.touch()];
    await until(() => server.state === 'blocked' && client.state === 'blocked');
    await listener.resume();
    await until(() => listener.stats().succeeded >= 100);
    await broker().unblock();
    await Promise.all(meanwhile);
  });

  it('blocks, and close() still ends, and its process exits', async () => {
    const child = startTs('test/faults/closing-process.ts', [uniqueQueue(), 'blocked'], {
      env: { AMQP_URL: broker().url },
    });
    await child.printed(/^ready$/m);
    await block();
    assert.equal(await child.exited, 0, child.output());
    assert.match(child.output(), /^closed within the limit$/m);
  });
});
