import assert from 'node:assert/strict';
import type { BrokerConditions } from '../../testing/broker/conditions.js';
import { until } from '../support/waiting.js';
import {
  bodies,
  closesChannel,
  consume,
  depth,
  drain,
  next,
  open,
  publish,
  send,
} from './client.js';
import { channelOn, ownBrokerWith } from './own-broker.js';
import { opening, rawSocket } from './raw.js';

const quorum = (more = {}) => ({ arguments: { 'x-queue-type': 'quorum', ...more } });
const directReplies = (channel) => consume(channel, 'amq.rabbitmq.reply-to', { noAck: true });

describe("The embedded broker: an operator's conditions", () => {
  let conditions: BrokerConditions, broker, channel;
  beforeEach(async () => {
    broker = await ownBrokerWith((conditions = {}));
    channel = await channelOn(broker);
  });

  it('offers new connections fewer channels, and holds them to it', async () => {
    conditions.channelMax = 2;
    const { model } = await channelOn(broker);
    await open(model);
    await assert.rejects(open(model), /No channels left/);
    const greedy = await rawSocket(broker.url);
    greedy.send(...opening(broker.url, { channels: 3 }));
    assert.match(await greedy.refusal(), /^530 .*channel_max = 3 is higher .* \(2\)/);
  });

  it('takes back each quorum delivery that is held too long, and cancels its consumer', async () => {
    await channel.assertQueue('q', quorum({ 'x-delivery-limit': 0 }));
    await send(channel, 'q', ['patient', 'second', 'first']);
    // One for each delivery, so that all three are out before any time is up.
    const timeoutsMs = [60_000, 100, 20];
    Object.defineProperty(conditions, 'consumerTimeoutMs', { get: () => timeoutsMs.shift() });
    const { messages, received } = await consume(channel, 'q');
    const [patient, second, first, cancel] = await received(4);
    assert.equal(cancel, null);
    await until(async () => (await depth(channel, 'q')) === 2);
    assert.equal((await channel.checkQueue('q')).consumerCount, 0);

    channel.ack(first);
    channel.nack(second, false, false);
    channel.nack(patient);
    const again = await (await consume(channel, 'q', { noAck: true })).received(3);
    assert.deepEqual(bodies(again).sort(), ['first', 'patient', 'second']);
    for (const { fields, properties } of again) {
      assert.deepEqual(
        [fields.redelivered, properties.headers['x-delivery-count']],
        [true, undefined],
      );
    }
    assert.equal(messages.length, 4);
  });

  it('times out a get too, but nothing settled and nothing from a classic queue', async () => {
    await channel.assertQueue('classic');
    await channel.assertQueue('q', quorum());
    conditions.consumerTimeoutMs = 2000;
    await send(channel, 'classic', ['held']);
    const classic = await consume(channel, 'classic');
    await send(channel, 'q', ['settled', 'held']);
    channel.ack(await channel.get('q'));
    await channel.get('q');
    await until(() => depth(channel, 'q'));
    assert.deepEqual(await drain(channel, 'q'), ['held']);
    assert.deepEqual(bodies(classic.messages), ['held']);
    assert.equal(await depth(channel, 'classic'), 0);
  });

  for (const [policy, argument, deliveries] of [
    [1, 3, 2],
    [3, 1, 2],
    [1, -1, 2],
    [25, undefined, 26],
  ]) {
    it(`delivers ${deliveries} times under a policy of ${policy} and an argument of ${argument}`, async () => {
      await channel.assertQueue('q', quorum({ 'x-delivery-limit': argument }));
      await send(channel, 'q', ['poison']);
      conditions.deliveryLimit = policy;
      let count = 0;
      for (let message; (message = await channel.get('q')); count++) channel.reject(message);
      assert.equal(count, deliveries);
    });
  }

  it('hides a new queue from other connections while routing lags', async () => {
    await channel.assertQueue('old');
    conditions.routingLagMs = Infinity;
    await channel.assertQueue('new');
    await channel.bindQueue('new', 'amq.fanout', '');
    const other = await channelOn(broker);
    const returned = [];
    other.on('return', (message) => returned.push(message));
    await publish(other, 'amq.fanout', '', 'bound', { mandatory: true });
    for (const queue of ['new', 'old']) await send(other, queue, [queue], { mandatory: true });
    await send(await open(channel.model), 'new', ['own']);
    assert.deepEqual(bodies(returned), ['bound', 'new']);
    assert.deepEqual(await drain(channel, 'new'), ['own']);

    conditions.routingLagMs = 50;
    await channel.assertQueue('newer');
    for (const queue of ['newer', 'new']) {
      await until(async () => (await send(other, queue, ['seen'])) && depth(channel, queue));
    }
  });

  it('lets no direct reply lag', async () => {
    conditions.routingLagMs = Infinity;
    await channel.assertQueue('q');
    const { received } = await directReplies(channel);
    await send(channel, 'q', ['request'], { replyTo: 'amq.rabbitmq.reply-to' });
    const server = await channelOn(broker);
    await send(server, (await next(server, 'q')).properties.replyTo, ['reply']);
    await received(1);
  });

  it('refuses to declare or delete without permission, but still lets them be used', async () => {
    await channel.assertQueue('theirs');
    await channel.assertExchange('theirs', 'fanout');
    conditions.mayConfigure = (name) => name === 'café';
    for (const kind of ['Queue', 'Exchange']) {
      const options = kind === 'Queue' ? {} : 'fanout';
      await channel[`assert${kind}`]('café', options);
      for (const name of ['theirs', 'missing']) {
        const text = new RegExp(
          `configure access to ${kind.toLowerCase()} '${name}' in vhost '/' refused for user 'guest'`,
        );
        for (const verb of ['assert', 'check', 'delete']) {
          await closesChannel(403, text, (on) => on[verb + kind](name, options), channel.model);
        }
      }
    }
    const serverNamed = (on) => on.assertQueue('', { exclusive: true });
    await closesChannel(403, /queue 'amq\.gen-/, serverNamed, channel.model);
    await channel.bindQueue('theirs', 'theirs', '');
    await publish(channel, 'theirs', '', 'used');
    assert.deepEqual(await drain(channel, 'theirs'), ['used']);
  });

  it('refuses a new queue at the limit, which direct reply-to is no part of', async () => {
    conditions.queueLimit = 1;
    await directReplies(channel);
    await channel.assertQueue('a');
    await directReplies(await open(channel.model));
    await closesChannel(
      406,
      /cannot declare queue 'b': queue limit in vhost '\/' \(1\) is reached/,
      (on) => on.assertQueue('b'),
      channel.model,
    );
    await channel.assertQueue('a');
    await channel.deleteQueue('a');
    await channel.assertQueue('b');
  });

  it('keeps the conditions through a wipe', async () => {
    await broker.restart({ wipe: true });
    conditions.queueLimit = 0;
    await assert.rejects((await channelOn(broker)).assertQueue('q'), /queue limit/);
  });
});
