import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import sinon from 'sinon';
import { listen, queryFor, respondTo, withOptions } from 'amqp-remoting';
import { createSalesPublisher } from '../contracts/shop.rpc.js';
import { cli } from '../cli/cli.js';
import { bareChannel, queueExists } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { breakableLink, frameLink, heldHandler, readiness } from '../support/faults.js';
import { recordStates, untilQueueHolds } from '../support/faults.js';
import { open, recordingLogger, startLab } from '../support/lab.js';
import { numbers, sale, sides, sorted, startSales, uniqueExchange } from '../support/messaging.js';
import { useOwnBroker } from '../support/own-broker.js';
import { failure, until } from '../support/waiting.js';

const collect = (into) => ({ made: ({ id }) => into.add(id) });

describe('deleting the exchange of events', () => {
  for (const publisher of ['that is in use', 'that starts afterwards']) {
    it(`loses none from a publisher ${publisher}, even for a group that is down`, async () => {
      const { sales, subscribe, queue } = await startSales();
      const [running, temporary, down] = [new Set(), new Set(), new Set()];
      await subscribe(collect(running), { group: 'running' });
      await subscribe(collect(temporary), { temporary: true });
      await (await subscribe(collect(down), { group: 'down' })).server.close();
      await sales.made(sale(0));
      const later = publisher.endsWith('use')
        ? sales
        : createSalesPublisher(await open(), { queue });
      await (await bareChannel()).deleteExchange(`events.${queue}`);
      await Promise.all(numbers(20).map((id) => later.made(sale(id + 1))));
      await subscribe(collect(down), { group: 'down' });
      await until(() => [running, temporary, down].every(({ size }) => size === 21));
    });
  }

  it('fails a publish if a group that cannot come back by itself was bound to it', async () => {
    const { sales, queue, groupQueue } = await startSales();
    const channel = await bareChannel();
    const bind = async () => {
      await channel.assertExchange(`events.${queue}`, 'fanout');
      await channel.assertQueue(groupQueue('other'));
      await channel.bindQueue(groupQueue('other'), `events.${queue}`, '');
    };
    await bind();
    await sales.made(sale(1));
    await channel.deleteExchange(`events.${queue}`);
    // The clock stops short of the deadline, which on a busy machine could overtake the last try.
    const now = performance.now.bind(performance);
    const latest = now() + 1900;
    const clock = sinon.stub(performance, 'now').callsFake(() => Math.min(now(), latest));
    afterTest(() => clock.restore());
    const publishing = withOptions(sales, { timeoutMs: 2000 }).made(sale(2));
    assert.match((await failure(publishing, 'unavailable')).message, /has lost its bindings/);
    clock.restore();
    const patient = sales.made(sale(3));
    await bind();
    await patient;
    await untilQueueHolds(groupQueue('other'), 2);
  });
});

describe("deleting a group's", () => {
  for (const exchange of ['events', 'rpc.groups']) {
    it(`binding to ${exchange} loses no event, and it comes back`, async () => {
      const { sales, subscribe, queue, groupQueue } = await startSales();
      const [seen, channel, link] = [new Set(), await bareChannel(), await frameLink()];
      await subscribe(collect(new Set()), { group: 'other' });
      await subscribe(collect(seen), { group: 'audit', node: { url: link.url } });
      await channel.unbindQueue(groupQueue('audit'), `${exchange}.${queue}`, '');
      const bound = [];
      link.onFrame((frame, each) => {
        if (frame.name === 'queue.bind') bound.push(frame.fields.exchange);
        each.pass(frame);
      });
      await sales.made(sale(1));
      await until(() => seen.has(1) && bound.includes(`${exchange}.${queue}`));
    });
  }

  it('queue while it is paused brings it back without a resume', async () => {
    const { sales, subscribe, groupQueue } = await startSales();
    const seen = new Set();
    const { listener } = await subscribe(collect(seen), { group: 'audit', paused: true });
    const channel = await bareChannel();
    await channel.deleteQueue(groupQueue('audit'));
    const holdsOne = async () =>
      (await bareChannel()).checkQueue(groupQueue('audit')).then(
        ({ messageCount }) => messageCount > 0,
        () => false,
      );
    await until(() =>
      sleep(100)
        .then(() => sales.made(sale(1)))
        .then(holdsOne),
    );
    await sales.made(sale(2));
    await listener.resume();
    await until(() => seen.has(2));
  });
});

describe("deleting the library's shared topology", () => {
  const broker = useOwnBroker();
  const start = (overrides, options) => {
    const { url } = broker();
    return startLab(overrides, { node: { url }, client: { url }, ...options });
  };

  it('fails no call, whether it is the exchange rpc or a binding to it', async () => {
    const { lab, queue } = await start();
    const channel = await bareChannel(broker().url);
    await lab.touch();
    await channel.deleteExchange('rpc');
    assert.equal(await lab.echo('exchange'), 'exchange');
    await channel.unbindQueue(queue, 'rpc', queue);
    assert.equal(await lab.echo('binding'), 'binding');
  });

  it('leaves calls cancellable, nodes listed and queries answered within seconds', async () => {
    const { handler, runs, started } = heldHandler();
    const { lab, server, client } = await start({ work: handler });
    await respondTo(server, 'term').withAll().from(['found']);
    await lab.touch();
    const channel = await bareChannel(broker().url);
    for (const name of ['rpc.control', 'rpc.admin', 'query-response'])
      await channel.deleteExchange(name);
    await until(async () => {
      const [controller, before] = [new AbortController(), runs.length];
      const call = withOptions(lab, { signal: controller.signal }).work('x');
      await started(before + 1);
      controller.abort();
      await failure(call, 'cancelled');
      await queryFor(client, 'nobody').waitingFor(200).orEmpty();
      return runs.some(({ signal }) => signal.reason?.code === 'cancelled');
    });
    const query = queryFor(client, 'term').takingAtMost(1).waitingFor(500);
    await until(async () => (await query.orEmpty())[0] === 'found');
    await until(
      async () => /running/.test((await cli(['nodes'], { url: broker().url })).stdout),
      30_000,
    );
  });

  it("loses no call that waited in a queue deleted during its node's outage", async () => {
    const link = await breakableLink(broker().url);
    const { lab, queue, server } = await start({}, { node: { url: link.url } });
    link.refuse();
    link.cut();
    await until(() => server.state === 'reconnecting');
    const call = lab.echo('waited');
    await untilQueueHolds(queue, 1, broker().url);
    await (await bareChannel(broker().url)).deleteQueue(queue);
    link.refuse(false);
    assert.equal(await call, 'waited');
  });

  it('brings back the dead queue that a quorum queue routes to', async () => {
    const { queue } = await start({}, { queueType: 'quorum' });
    await (await bareChannel(broker().url)).deleteQueue(`${queue}.dead`);
    const channel = await bareChannel(broker().url);
    const returns = [];
    channel.on('return', (message) => returns.push(message));
    await until(async () => {
      channel.sendToQueue(`${queue}.dead`, Buffer.of(), { mandatory: true });
      await channel.checkQueue(queue);
      return returns.pop() === undefined;
    });
    assert.equal(await queueExists(`${queue}.dead`, broker().url), true);
  });
});

describe('a consumer that the broker drops without a word', () => {
  for (const others of [0, 1]) {
    it(`is started anew, with ${others} other on its quorum queue`, async () => {
      const { sales, subscribe, groupQueue } = await startSales();
      const [seen, channel] = [new Set(), await bareChannel()];
      const consumers = [];
      let isCancelling = false;
      const link = await frameLink(brokerUrl(), (frame, each) => {
        if (frame.name === 'basic.consume-ok') consumers.push({ each, frame });
        if (isCancelling && frame.name === 'basic.cancel-ok') isCancelling = false;
        else each.pass(frame);
      });
      const options = { group: 'audit', queueType: 'quorum' };
      if (others > 0) await subscribe(collect(new Set()), options);
      await subscribe(collect(seen), { ...options, node: { url: link.url } });
      const { each, frame } = consumers.filter(({ each }) => /listening/.test(each.name)).at(-3);
      isCancelling = true;
      each.send('broker', frame.channel, {
        name: 'basic.cancel',
        consumerTag: frame.fields.consumerTag,
        noWait: false,
      });
      const count = async () => (await channel.checkQueue(groupQueue('audit'))).consumerCount;
      await until(async () => (await count()) === others);
      await until(async () => (await count()) === others + 1);
      await Promise.all(numbers(10).map((id) => sales.made(sale(id))));
      await until(() => seen.size > 0);
    });
  }
});

describe('a temporary subscriber', () => {
  it('gets what came during a pause, and through a lost channel', async () => {
    const { sales, subscribe } = await startSales();
    const [seen, link] = [new Set(), await frameLink()];
    const { listener } = await subscribe(collect(seen), {
      temporary: true,
      node: { url: link.url },
    });
    await listener.pause();
    await sales.made(sale(1));
    const listening = link.links.find(({ name }) => /listening/.test(name));
    listening.closeChannel(listening.channels[0], 406, 'PRECONDITION_FAILED - timed out');
    await sales.made(sale(2));
    await listener.resume();
    await until(() => seen.size === 2);
    assert.deepEqual(sorted(seen), [1, 2]);
  });

  it('that started paused takes its queue with it when it closes', async () => {
    const { subscribe } = await startSales();
    const { listener } = await subscribe(collect(new Set()), { temporary: true, paused: true });
    await listener.close();
    assert.equal(await queueExists(listener.queue), false);
  });
});

describe("listening to another application's", () => {
  async function listenTo(options) {
    const [logger, seen] = [recordingLogger(), []];
    const rpc = await open({ logger });
    const listener = await listen(rpc, options, (message) => seen.push(message.text()));
    return { rpc, logger, seen, listener };
  }

  for (const autoDelete of [true, false]) {
    it(`queue reports its ${autoDelete ? 'loss in a pause' : 'deletion'}, and waits for its owner`, async () => {
      const [queue, owner] = [uniqueQueue('Theirs', sides), await bareChannel()];
      await owner.assertQueue(queue, { autoDelete });
      const { rpc, logger, seen, listener } = await listenTo({ queue });
      if (autoDelete) await listener.pause();
      else await owner.deleteQueue(queue);
      await until(() => logger.warnings(/not ours to declare/).length > 0);
      await listener.resume();
      assert.deepEqual(
        [listener.state, await readiness(rpc), await queueExists(queue)],
        ['recovering', 503, false],
      );
      await owner.assertQueue(queue, { autoDelete });
      owner.sendToQueue(queue, Buffer.from('again'));
      await until(() => seen.length === 1 && listener.state === 'running');
      assert.equal(logger.warnings(/not ours to declare/).length, 1);
    });
  }

  it('exchange does not replace it either', async () => {
    const [exchange, owner] = [await uniqueExchange(), await bareChannel()];
    await owner.assertExchange(exchange, 'topic', { durable: false });
    const bind = { exchange, routingKey: 'key' };
    const { logger, seen, listener } = await listenTo({ queue: uniqueQueue('Ours', sides), bind });
    await owner.deleteExchange(exchange);
    await until(() => logger.warnings(/no exchange.*not ours to declare/).length > 0);
    await owner.assertExchange(exchange, 'topic', { durable: false });
    await until(() => listener.state === 'running');
    owner.publish(exchange, 'key', Buffer.from('again'));
    await until(() => seen.length === 1);
  });

  it('exchange from a queue that an earlier process of ours declared brings that back', async () => {
    const options = {
      queue: uniqueQueue('Ours', sides),
      bind: { exchange: await uniqueExchange() },
    };
    await (await listenTo(options)).rpc.close();
    const { seen, listener } = await listenTo(options);
    const [states, channel] = [recordStates(listener), await bareChannel(brokerUrl())];
    await channel.deleteQueue(options.queue);
    await until(() => states.at(-1) === 'running');
    channel.publish(options.bind.exchange, options.queue, Buffer.from('again'));
    await until(() => seen.length === 1);
  });
});
