import { randomBytes } from 'node:crypto';
import amqp from 'amqplib';

const queues = [];

export function brokerUrl() {
  return process.env.AMQP_URL || 'amqp://127.0.0.1:5672';
}

/** A queue name that no other test or run uses. The queue is deleted after the run. */
export function uniqueQueue(prefix = 'Test') {
  return deleteAfterRun(`${prefix}-${randomBytes(6).toString('hex')}`);
}

export function deleteAfterRun(queue) {
  queues.push(queue);
  return queue;
}

export async function deleteUniqueQueues() {
  if (queues.length === 0) return;
  const connection = await amqp.connect(brokerUrl(), { noDelay: true });
  const channel = await connection.createChannel();
  for (const queue of queues.splice(0)) await channel.deleteQueue(queue);
  await connection.close();
}
