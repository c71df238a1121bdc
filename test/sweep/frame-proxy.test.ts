// The sweep proves nothing unless its faults are what they claim to be.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import amqp from 'amqplib';
import { bareChannel } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { untilQueueHolds } from '../support/faults.js';
import { startFrameProxy } from '../support/frame-proxy.js';
import { rejection, until } from '../support/waiting.js';
import { timings } from './faults.js';

describe('the frame proxy', () => {
  let proxy, link, connection, channel, queue;

  beforeEach(async () => {
    proxy = await startFrameProxy(brokerUrl());
    afterTest(proxy.close);
    connection = (await amqp.connect(proxy.url, { noDelay: true })).on('error', () => {});
    channel = (await connection.createChannel()).on('error', () => {});
    [link] = proxy.links;
    ({ queue } = await channel.assertQueue(uniqueQueue(), { durable: true }));
  });

  function after(name, action) {
    proxy.onFrame((frame) => {
      link.pass(frame);
      if (frame.name !== name) return;
      proxy.onFrame();
      action();
    });
  }

  const closeChannel = () => link.closeChannel(1, 404, 'NOT_FOUND - injected');
  const endings = {
    'a cut': [() => link.cut(), undefined],
    'a reset': [() => link.cut({ reset: true }), 'ECONNRESET'],
    'a connection.close': [() => link.closeConnection(541, 'INTERNAL_ERROR'), 541],
    'a channel.close': [closeChannel, 404],
  };
  for (const [ending, [inject, code]] of Object.entries(endings)) {
    it(`tells the client of ${ending}, and has the broker requeue`, async () => {
      channel.sendToQueue(queue, Buffer.from('held'));
      await until(() => channel.get(queue));
      assert.equal(proxy.openChannels, 1);
      const failed = Promise.race([once(connection, 'error'), once(channel, 'error')]);
      inject();
      assert.equal((await failed)[0].code, code);
      await untilQueueHolds(queue, 1);
      assert.equal(proxy.openChannels, 0);
    });
  }

  for (const name of ['basic.publish', 'header', 'body', 'channel.close']) {
    it(`frees the number of a channel that it closes after the client's ${name}`, async () => {
      after(name, closeChannel);
      const closed = new Promise((resolve) => channel.on('close', resolve));
      channel.sendToQueue(queue, Buffer.from('whole'));
      channel.close().catch(() => {});
      await closed;
      const next = await connection.createChannel();
      assert.deepEqual(link.channels, [1]);
      assert.equal(String((await until(() => next.get(queue))).content), 'whole');
    });
  }

  for (const [timing, isOpenAfterReply] of [
    ['alone', true],
    ['same-read', false],
  ]) {
    it(`times a fault as ${timing}`, async () => {
      let open = true;
      channel.on('close', () => (open = false));
      after('queue.declare-ok', () => timings[timing](link, closeChannel));
      await channel.checkQueue(queue);
      assert.equal(open, isOpenAfterReply);
      assert.ok(await rejection(channel.checkQueue(queue)));
    });
  }

  it('drops a frame that its hook does not pass, and adds another', async () => {
    proxy.onFrame((frame) => {
      if (frame.name !== 'queue.delete' || frame.fields.queue !== queue) return link.pass(frame);
      link.send('client', frame.channel, { name: 'queue.delete-ok', messageCount: 7 });
    });
    assert.equal((await channel.deleteQueue(queue)).messageCount, 7);
    await (await bareChannel()).checkQueue(queue);
  });
});
