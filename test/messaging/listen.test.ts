import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import sinon from 'sinon';
import { currentCall, listen, RpcError } from 'amqp-remoting';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareChannel } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler, recordStates, untilQueueHolds } from '../support/faults.js';
import { open, serveLab } from '../support/lab.js';
import { quickly, sides, takeParked, uniqueExchange } from '../support/messaging.js';
import { until } from '../support/waiting.js';

async function start(handler, { limits, ...options } = {}) {
  const [rpc, channel] = [await open({ limits }), await bareChannel()];
  const { queue = uniqueQueue('Inbox', sides) } = options;
  const listener = await listen(rpc, { queue, retry: quickly, ...options }, handler);
  return { rpc, channel, queue, listener };
}

describe('listen', () => {
  it('declares its exchange, queue and bindings, and hands over whole messages', async () => {
    const [exchange, seen] = [await uniqueExchange(), []];
    const bind = { exchange, type: 'topic', routingKey: ['order.*', 'invoice.paid'] };
    const { channel } = await start((message) => seen.push(message), { bind });
    for (const key of ['order.placed', 'invoice.sent', 'invoice.paid']) {
      channel.publish(exchange, key, Buffer.from('\uFEFF{"n":"é"}'), {
        appId: 'erp',
        headers: { a: 1 },
      });
    }
    await until(() => seen.length === 2);
    assert.deepEqual(
      seen.map(({ routingKey }) => routingKey),
      ['order.placed', 'invoice.paid'],
    );
    const { body, text, json, properties, redelivered } = seen[0];
    assert.deepEqual(
      [body.length, text(), json(), properties.appId, properties.headers, redelivered],
      [13, '{"n":"é"}', { n: 'é' }, 'erp', { a: 1 }, false],
    );
  });

  it('uses a queue and an exchange as they stand', async () => {
    const [exchange, queue, channel] = [
      await uniqueExchange(),
      uniqueQueue('Inbox', sides),
      await bareChannel(),
    ];
    await channel.assertExchange(exchange, 'fanout', { durable: false });
    await channel.assertQueue(queue, { durable: true, maxLength: 10 });
    channel.sendToQueue(queue, Buffer.from('early'));
    const seen = [];
    await start((message) => seen.push(message.text()), { queue, bind: { exchange } });
    channel.publish(exchange, 'any', Buffer.from('bound'));
    await until(() => seen.length === 2);
    assert.deepEqual(seen, ['early', 'bound']);
  });

  it('retries a message as it came, and parks it whole, with nothing that would move or delete it', async () => {
    const [exchange, seen] = [await uniqueExchange(), []];
    const { channel, queue } = await start((message) => seen.push(message) && assert.fail('no'), {
      bind: { exchange, type: 'fanout' },
    });
    const other = uniqueQueue();
    await channel.assertQueue(other);
    const body = Buffer.of(0, 255, 1);
    const kept = {
      contentType: 'image/png',
      correlationId: 'c',
      replyTo: 'r',
      messageId: 'm',
      type: 't',
      timestamp: 7,
      priority: 1,
    };
    const headers = { tenant: 'acme', nested: { list: [1, 'two', true] }, bytes: Buffer.of(255) };
    const userId = new URL(brokerUrl()).username || 'guest';
    channel.publish(exchange, 'key', body, {
      ...kept,
      userId,
      expiration: 60_000,
      headers: { ...headers, CC: [other] },
    });

    const [{ content, properties }] = await takeParked(queue);
    assert.deepEqual(content, body);
    for (const [name, value] of Object.entries(kept)) assert.equal(properties[name], value, name);
    for (const [name, value] of Object.entries(headers))
      assert.deepEqual(properties.headers[name], value, name);
    assert.deepEqual([properties.expiration, properties.deliveryMode], [undefined, 2]);
    assert.equal((await channel.checkQueue(other)).messageCount, 0);
    const { routingKey, redelivered, properties: retried } = seen[2];
    assert.deepEqual(
      [routingKey, redelivered, retried.userId, retried.headers],
      ['key', true, userId, headers],
    );
  });

  it('parks a message whose headers leave no room for its own, without them', async () => {
    const { channel, queue } = await start(() => assert.fail('no'));
    channel.sendToQueue(queue, Buffer.from('body'), {
      messageId: 'm',
      headers: { 'rpc-trace': 'x'.repeat(65_450) },
    });
    const [{ content, properties }] = await takeParked(queue);
    assert.deepEqual(
      [String(content), properties.messageId, properties.headers['rpc-reason']],
      ['body', 'm', 'failed'],
    );
  });

  it('parks at once what is not JSON, not UTF-8 or too large', async () => {
    const { channel, queue, listener } = await start((message) => message.json(), {
      limits: { maxMessageBytes: 1024 },
    });
    for (const body of ['{', Buffer.of(255), `"${'x'.repeat(2000)}"`])
      channel.sendToQueue(queue, Buffer.from(body));
    const reasons = (await takeParked(queue, 3)).map(
      ({ properties }) => properties.headers['rpc-reason'],
    );
    assert.deepEqual([reasons, listener.stats().retried], [Array(3).fill('undecodable'), 0]);
  });

  it('parks at once what its handler denies', async () => {
    const { channel, queue, listener } = await start(() =>
      Promise.reject(new RpcError('permission_denied', 'No.')),
    );
    channel.sendToQueue(queue, Buffer.of());
    assert.equal((await takeParked(queue))[0].properties.headers['rpc-reason'], 'refused');
    assert.equal(listener.stats().failed, 1);
  });

  it('puts retries that await a slot back when it is paused', async () => {
    const { handler, runs, release, started } = heldHandler();
    const { channel, queue, listener } = await start(handler, { concurrency: 1 });
    for (let sent = 0; sent < 10; sent++) channel.sendToQueue(`${queue}.retry`, Buffer.of());
    await started();
    // It holds all of them only at first, and one after it has waited in vain for a slot.
    await until(async () => (await channel.checkQueue(`${queue}.retry`)).messageCount < 9);
    await channel.checkQueue(queue);
    await listener.pause();
    release();
    await untilQueueHolds(`${queue}.retry`, 9);
    assert.equal(runs.length, 1);
  });

  it('keeps the back-off of a retry through a lost connection', async () => {
    const [link, handler] = [await breakableLink(), sinon.stub().rejects()];
    const [queue, channel] = [uniqueQueue('Inbox', sides), await bareChannel()];
    const listener = await listen(
      await open({ url: link.url }),
      { queue, retry: { delayMs: 600_000 } },
      handler,
    );
    const properties = {
      headers: {
        'rpc-version': 1,
        'rpc-failures': 1,
        'rpc-due-at': Date.now() + 600_000,
        'rpc-delay-ms': 600_000,
      },
    };
    channel.sendToQueue(`${queue}.retry`, Buffer.of(), properties);
    await channel.checkQueue(`${queue}.retry`);
    const states = recordStates(listener);
    link.cut();
    await until(() => states.at(-1) === 'running');
    await untilQueueHolds(`${queue}.retry`, 0);
    await listener.close();
    const { headers } = (await until(() => channel.get(`${queue}.retry`))).properties;
    assert.deepEqual([handler.called, headers['rpc-crashes']], [false, 0]);
  });

  it('declares its deleted side queues again, and loses nothing', async () => {
    const { channel, queue, listener } = await start(() => assert.fail('no'));
    channel.sendToQueue(queue, Buffer.from('first'));
    await takeParked(queue);
    const states = recordStates(listener);
    for (const side of ['.dead', '.retry']) await channel.deleteQueue(queue + side);
    await until(() => states.at(-1) === 'running');
    channel.sendToQueue(queue, Buffer.from('second'));
    assert.equal(String((await takeParked(queue))[0].content), 'second');
  });

  it('uses up no attempts while it is paused', async () => {
    const handler = sinon.stub().onFirstCall().rejects(new Error('down'));
    const { channel, queue, listener } = await start(handler, { retry: { delayMs: 1500 } });
    channel.sendToQueue(queue, Buffer.from('x'));
    await until(() => listener.stats().retried === 1);
    await listener.pause();
    await untilQueueHolds(`${queue}.retry`, 1);
    await listener.resume();
    await until(() => listener.stats().succeeded === 1);
    assert.equal(handler.callCount, 2);
  });

  it('keeps to its concurrency, and lets a draining handler make calls', async () => {
    const { handler, runs, release, started } = heldHandler();
    const inner = await serveLab();
    const answers = [];
    const relay = async (message) =>
      answers.push(
        await createLabProxy(rpc, { queue: inner.queue }).echo(
          `${await handler(message.text())} ${currentCall().id}`,
        ),
      );
    const { rpc, channel, queue } = await start(relay, { concurrency: 2 });
    for (const id of ['a', 'b', 'c'])
      channel.sendToQueue(queue, Buffer.from(id), { messageId: `m${id}` });
    await Promise.all([started(2), untilQueueHolds(queue, 1)]);
    const closed = rpc.close();
    await until(async () => (await channel.checkQueue(queue)).consumerCount === 0);
    release();
    await closed;
    assert.deepEqual([answers.sort(), runs.length], [['a ma', 'b mb'], 2]);
  });

  it('runs its handler outside the async context that it was started in', async () => {
    const [request, seen] = [new AsyncLocalStorage(), []];
    const { channel, queue } = await request.run('a request', () =>
      start(() => seen.push(request.getStore())),
    );
    channel.sendToQueue(queue, Buffer.of());
    await until(() => seen.length > 0);
    assert.deepEqual(seen, [undefined]);
  });

  it('refuses wrong options by name', async () => {
    const rpc = await open();
    await assert.rejects(
      listen(rpc, {}, () => {}),
      /"queue" must be/,
    );
    await assert.rejects(listen(rpc, { queue: 'q' }), /handler function/);
    await assert.rejects(
      listen(rpc, { queue: 'q', bind: { type: 'topic' } }, () => {}),
      /"exchange" must be/,
    );
    await assert.rejects(
      listen(rpc, { queue: 'q', bind: { exchange: 'e', key: '' } }, () => {}),
      /no option "key"/,
    );
  });
});
