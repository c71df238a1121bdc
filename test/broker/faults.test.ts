import assert from 'node:assert/strict';
import { once } from 'node:events';
import { bodies, consume, depth, drain, exists, publish, send } from './client.js';
import { channelOn, ownBroker } from './own-broker.js';
import { contentHeader, publishTo, rawSession } from './raw.js';

describe('The embedded broker: faults on request', () => {
  let broker, channel;
  beforeEach(async () => {
    broker = await ownBroker();
    channel = await channelOn(broker);
    await channel.assertQueue('work');
  });

  it('drops connections without a word, and keeps the queues', async () => {
    await channel.assertQueue('private', { exclusive: true });
    await send(channel, 'work', ['held']);
    await (await consume(channel, 'work')).received(1);
    // It must not pass to this consumer on the way out, where it would be lost.
    await consume(await channelOn(broker), 'work', { noAck: true });
    await broker.dropConnections();
    assert.doesNotMatch((await channel.model.failed).message, /CONNECTION.FORCED/);
    const after = await channelOn(broker);
    assert.equal((await after.get('work')).fields.redelivered, true);
    assert.equal(await exists(after.model, 'Queue', 'private'), false);
  });

  it('stops reading a connection once it publishes, its acks included', async () => {
    await send(channel, 'work', ['first']);
    const bystander = await channelOn(broker);
    broker.block('disk is full');
    await channel.prefetch(1);
    const { received, messages } = await consume(channel, 'work');
    const [first] = await received(1);
    const confirmed = send(channel, 'work', ['second', 'third']);
    channel.ack(first);
    assert.deepEqual(await once(channel.model, 'blocked'), ['disk is full']);
    assert.equal(await depth(bystander, 'work'), 0);
    assert.equal(messages.length, 1);

    const unblocked = once(channel.model, 'unblocked');
    broker.unblock();
    await unblocked;
    assert.deepEqual(await confirmed, [true, true]);
    assert.deepEqual(bodies(await received(2)), ['first', 'second']);
  });

  it('keeps a blocked connection that it cannot hear', async function () {
    this.slow(10_000);
    broker.block();
    const blocked = await rawSession(broker.url, { heartbeat: 1 });
    blocked.send(publishTo('work'), contentHeader(0));
    await (
      await rawSession(broker.url, { heartbeat: 1 })
    ).closed;
    broker.unblock();
    assert.equal(await depth(channel, 'work'), 1);
  });

  it('keeps through a restart what RabbitMQ keeps on disk', async () => {
    await channel.assertQueue('quorum', { arguments: { 'x-queue-type': 'quorum' } });
    for (const [name, durable] of [
      ['lasting', true],
      ['passing', false],
    ]) {
      await channel.assertExchange(name, 'fanout', { durable });
      await channel.bindQueue('work', name, '');
    }
    await send(channel, 'work', ['held', 'ready'], { persistent: true });
    await send(channel, 'work', ['transient']);
    await send(channel, 'quorum', ['always on disk']);
    await channel.get('work');
    broker.block();
    await broker.restart();
    assert.match((await channel.model.failed).message, /320.*reason 'shutdown'/);

    const after = await channelOn(broker);
    assert.equal(await exists(after.model, 'Exchange', 'passing'), false);
    await publish(after, 'lasting', '', 'new');
    const messages = await (await consume(after, 'work')).received(3);
    assert.deepEqual(bodies(messages), ['held', 'ready', 'new']);
    assert.deepEqual(
      messages.map(({ fields }) => fields.redelivered),
      [true, true, false],
    );
    assert.deepEqual(await drain(after, 'quorum'), ['always on disk']);
  });

  it('keeps through a restart the bindings between durable exchanges', async () => {
    await channel.assertExchange('passing', 'fanout', { durable: false });
    await channel.assertExchange('auto', 'fanout', { autoDelete: true });
    await channel.bindExchange('passing', 'auto', '');
    await channel.bindExchange('amq.fanout', 'amq.direct', 'key');
    await channel.bindQueue('work', 'amq.fanout', '');
    await broker.restart();

    const after = await channelOn(broker);
    await after.assertExchange('passing', 'fanout', { durable: false });
    await after.bindQueue('work', 'passing', '');
    for (const exchange of ['auto', 'amq.direct']) await publish(after, exchange, 'key', exchange);
    assert.deepEqual(await drain(after, 'work'), ['amq.direct']);
  });

  it('comes back empty from a wipe', async () => {
    await channel.assertExchange('lasting', 'fanout');
    await broker.restart({ wipe: true });
    const { model } = await channelOn(broker);
    assert.equal(await exists(model, 'Queue', 'work'), false);
    assert.equal(await exists(model, 'Exchange', 'lasting'), false);
    assert.equal(await exists(model, 'Exchange', 'amq.topic'), true);
  });
});
