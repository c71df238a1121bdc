import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import amqp from 'amqplib/callback_api';
import sinon from 'sinon';
import { bareChannel } from './bare.js';
import { brokerUrl, deleteAfterRun } from './broker.js';
import { afterTest } from './cleanup.js';

/**
 * Makes up namespaces, and notes each queue and exchange that the library declares in this process.
 * Those in the namespaces are deleted afterwards, so call it before connecting.
 */
export async function watchNamespaces(count = 1, length = 20) {
  const start = `test-${randomBytes(6).toString('hex')}`.padEnd(length - 1, 'x');
  const connection = await promisify(amqp.connect)(brokerUrl());
  const prototype = Object.getPrototypeOf(
    await promisify(connection.createChannel.bind(connection))(),
  );
  await promisify(connection.close.bind(connection))();
  const spies = ['assertQueue', 'assertExchange'].map((name) => sinon.spy(prototype, name));
  const [queues, exchanges] = spies.map((spy) => () => [
    ...new Set(spy.args.map(([name]) => name)),
  ]);
  const channel = await bareChannel();
  afterTest(async () => {
    for (const spy of spies) spy.restore();
    const isLeft = (name) => name.startsWith(start) && !name.includes('.rpc.');
    queues().filter(isLeft).forEach(deleteAfterRun);
    for (const name of exchanges()) if (name.startsWith(start)) await channel.deleteExchange(name);
  });
  return {
    names: Array.from({ length: count }, (_, index) => start + index),
    declared: () => [...queues(), ...exchanges()],
  };
}
