// Rules that RabbitMQ 3.10 does not have, so these run on the embedded broker whatever AMQP_URL says.

import assert from 'node:assert/strict';
import { listen, queryFor, respondTo, runBatch } from 'amqp-remoting';
import { createFeedProxy } from '../contracts/feed.rpc.js';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { createSalesPublisher, subscribeSales } from '../contracts/shop.rpc.js';
import { ownBrokerWith } from '../broker/own-broker.js';
import { cli } from '../cli/cli.js';
import { bareChannel } from '../support/bare.js';
import { brokerUrl } from '../support/broker.js';
import { frameLink, heldHandler, untilQueueHolds } from '../support/faults.js';
import { readAll, serveFeed, ticks } from '../support/feed.js';
import { idleQueue, labService, open, recordingLogger, startLab } from '../support/lab.js';
import { numbers } from '../support/messaging.js';
import { until } from '../support/waiting.js';

describe('a consumer timeout that only cancels', () => {
  it('is not taken for a deleted queue, whose waiting calls would be sent again', async () => {
    const conditions = { consumerTimeoutMs: 300 };
    const { url } = await ownBrokerWith(conditions);
    const { handler, runs, release, started } = heldHandler();
    const notices = [];
    const link = await frameLink(url, (frame, each) => {
      if (frame.name === 'basic.publish') notices.push(frame.fields.routingKey);
      each.pass(frame);
    });
    const { lab, logger, listener } = await startLab(
      { work: handler },
      { node: { url: link.url }, client: { url }, queueType: 'quorum', concurrency: 1 },
    );
    const calls = [lab.work('slow'), lab.work('waiting')];
    await started();
    conditions.consumerTimeoutMs = undefined;
    await until(
      () => logger.warnings(/consumer timeout/).length === 1 && listener.state === 'running',
    );
    release();
    assert.deepEqual(await Promise.all(calls), ['slow', 'waiting']);
    assert.equal(runs.filter(({ argument }) => argument === 'waiting').length, 1);
    assert.equal(notices.includes('rpc.callers'), false);
  });

  it('keeps a batch job from writing twice what the broker has taken back', async () => {
    const conditions = { consumerTimeoutMs: 300 };
    const { url } = await ownBrokerWith(conditions);
    const [channel, logger] = [await bareChannel(url), recordingLogger()];
    await channel.assertQueue('Work', { arguments: { 'x-queue-type': 'quorum' } });
    for (const n of numbers(4)) channel.sendToQueue('Work', Buffer.from(`${n}`));
    const { handler, runs, release, started } = heldHandler();
    const options = {
      queue: 'Work',
      chunkSize: 2,
      idleMs: 50,
      process: (message) => message.json(),
    };
    const job = runBatch(await open({ url, logger }), { ...options, write: handler });
    await started();
    conditions.consumerTimeoutMs = undefined;
    await until(() => logger.warnings(/consumer timeout/).length === 1);
    release();
    await job;
    assert.deepEqual(runs.flatMap(({ argument }) => argument).sort(), [0, 1, 2, 3]);
  });
});

describe('a queue that another node of the cluster does not see yet', () => {
  it('gets its first reply, stream, responses and reports all the same', async () => {
    const conditions = {};
    const { url } = await ownBrokerWith(conditions);
    const { queue, server } = await serveFeed({}, { node: { url } });
    await respondTo(server, 'all').withAll().from(['a', 'b']);
    await respondTo(server, 'batches').withBatchesOf(1).from(['a', 'b']);
    conditions.routingLagMs = 400;
    const feed = async () =>
      createFeedProxy(await open({ url }), { queue, streamKeepAliveMs: 60_000 });
    const ask = async (term) =>
      queryFor(await open({ url }), term)
        .takingAtMost(2)
        .waitingFor(10_000)
        .orEmpty();
    assert.deepEqual(
      await Promise.all([
        feed().then((proxy) => proxy.charge('once')),
        feed().then((proxy) => readAll(proxy.ticks(3))),
        ask('all'),
        ask('batches'),
        cli(['nodes', '--wait', '2500'], { url }).then(({ stdout }) => stdout.includes(queue)),
      ]),
      ['charged once', { items: ticks(3) }, ['a', 'b'], ['a', 'b'], true],
    );
  });

  it("gets a stream's first credit, when it is a new node's", async () => {
    const conditions = {};
    const { url } = await ownBrokerWith(conditions);
    const { queue, server } = await serveFeed({}, { node: { url } });
    const feed = createFeedProxy(await open({ url }), { queue, streamKeepAliveMs: 60_000 });
    await feed.ping();
    await server.close();
    conditions.routingLagMs = 700;
    await serveFeed({}, { queue, node: { url } });
    assert.deepEqual(await readAll(feed.ticks(3)), { items: ticks(3) });
  });
});

describe('a passive declare that needs permission to configure', () => {
  it('keeps no caller, exporter, subscriber, listener or batch job from working', async () => {
    const conditions = {};
    const { url } = await ownBrokerWith(conditions);
    const [queue, channel] = [await idleQueue({ node: { url } }), await bareChannel(url)];
    for (const name of ['Inbox', 'Work']) {
      await channel.assertQueue(name);
      channel.sendToQueue(name, Buffer.from(name));
    }
    await channel.assertExchange('events.Sales', 'fanout');
    conditions.mayConfigure = (name) => /^(rpc\.(reply|node|admin)|Sales)\./.test(name);
    await exportLab(await open({ url, declare: false }), labService(), { queue });
    const [rpc, seen] = [await open({ url }), []];
    assert.equal(await createLabProxy(rpc, { queue }).echo('x'), 'x');
    await subscribeSales(rpc, { refunded: (id) => seen.push(id) }, { group: 'mail' });
    await createSalesPublisher(rpc).refunded(1);
    await until(() => seen.length === 1);
    await listen(rpc, { queue: 'Inbox', retry: { attempts: 1 } }, ({ text }) => seen.push(text()));
    const write = (items) => seen.push(...items);
    await runBatch(rpc, { queue: 'Work', idleMs: 50, process: ({ text }) => text(), write });
    assert.deepEqual(seen, [1, 'Inbox', 'Work']);
  });
});

describe('a reply from a classic queue', () => {
  async function start(onConfirm) {
    const sent = [];
    const link = await frameLink(brokerUrl(), (frame, each) => {
      if (frame.to === 'broker') sent.push(frame.name);
      if (frame.to === 'client' && frame.name === 'basic.ack' && /serving/.test(each.name)) {
        onConfirm(frame, each);
      } else each.pass(frame);
    });
    return { sent, ...(await startLab({}, { node: { url: link.url } })) };
  }

  it('is confirmed before its request is acknowledged', async () => {
    let confirm;
    const { lab, sent, listener, queue } = await start(
      (frame, link) => (confirm = () => link.pass(frame)),
    );
    await lab.touch();
    await until(() => confirm);
    await listener.pause();
    assert.equal(sent.includes('basic.ack'), false);
    confirm();
    await until(() => sent.includes('basic.ack'));
    await listener.close();
    await untilQueueHolds(queue, 0);
  });

  it('is sent again if the broker says that it lost it', async () => {
    const { lab, sent } = await start(({ channel, fields }, link) =>
      link.send('client', channel, { ...fields, name: 'basic.nack', requeue: false }),
    );
    await lab.touch();
    await until(() => sent.filter((name) => name === 'basic.publish').length === 2);
  });
});
