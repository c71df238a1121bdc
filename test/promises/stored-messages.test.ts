// What a release has stored must open in every later one. Add to these, and never change them.

import assert from 'node:assert/strict';
import { currentCall } from 'amqp-remoting';
import { exportArchive } from '../contracts/shop.rpc.js';
import { bareChannel } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { open } from '../support/lab.js';
import { sale, sides, takeParked } from '../support/messaging.js';
import { until } from '../support/waiting.js';

const body = (id) =>
  Buffer.from(
    `{"jsonrpc":"2.0","method":"store","params":[{"id":${id},"at":"1970-01-01T00:00:00.00${id}Z"}],"meta":{"v":1,"headers":{"tenant":"acme"}}}`,
  );

const queueArguments = {
  classic: () => ({ '': {}, '.retry': {}, '.suspect': {}, '.dead': {} }),
  quorum(queue) {
    const route = { 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': `${queue}.dead` };
    return {
      '': route,
      '.retry': route,
      '.suspect': route,
      '.dead': { 'x-delivery-limit': 2147483647 },
    };
  },
};

describe('format version 1', () => {
  for (const [queueType, argumentsOf] of Object.entries(queueArguments)) {
    it(`opens: ${queueType} queues, and the messages waiting in each`, async () => {
      const [queue, channel] = [uniqueQueue('Archive', sides), await bareChannel()];
      for (const [side, own] of Object.entries(argumentsOf(queue))) {
        await channel.assertQueue(queue + side, {
          arguments: { 'x-queue-type': queueType, ...own },
        });
      }
      const userId = new URL(brokerUrl()).username || 'guest';
      const store = (side, id, history) => {
        const copy = {
          'rpc-version': 1,
          'rpc-exchange': 'rpc',
          'rpc-routing-key': queue,
          'rpc-user': 'web',
        };
        const headers = history && { ...copy, ...history };
        channel.sendToQueue(queue + side, body(id), {
          persistent: true,
          messageId: `m${id}`,
          userId,
          headers,
        });
      };
      store('', 1);
      store('.retry', 2, {
        'rpc-failures': 1,
        'rpc-crashes': 0,
        'rpc-due-at': 1,
        'rpc-delay-ms': 500,
      });
      store('.suspect', 3, { 'rpc-failures': 0, 'rpc-crashes': 2 });
      store('.retry', 4, { 'rpc-failures': 4, 'rpc-crashes': 0 });

      const seen = [];
      const handler = (argument) => {
        const { id, userId, headers } = currentCall();
        seen[argument.id - 1] = [argument, id, userId, headers];
        assert.notEqual(argument.id, 4);
      };
      const listener = await exportArchive(
        await open(),
        { store: handler, size: () => 0 },
        { queue, queueType },
      );
      await until(() => listener.stats().succeeded === 3);
      const [{ content, properties }] = await takeParked(queue);
      assert.deepEqual([content, properties.headers['rpc-failures']], [body(4), 5]);
      assert.deepEqual(
        seen,
        [1, 2, 3, 4].map((id) => [
          sale(id),
          `m${id}`,
          id === 1 ? userId : 'web',
          { tenant: 'acme' },
        ]),
      );
    });
  }
});
