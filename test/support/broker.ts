import { randomBytes } from 'node:crypto';
import amqp from 'amqplib';

const externalUrl = process.env.AMQP_URL || undefined;
const queues = [];
let embedded;

/** Whether the suite runs on the broker at AMQP_URL, and not on an embedded one. */
export const onRabbitMq = () => externalUrl !== undefined;

export const brokerUrl = () => externalUrl ?? embedded.url;

export async function startTestBroker() {
  if (!onRabbitMq()) embedded = await (await import('amqp-remoting/testing')).startBroker();
}

export async function stopTestBroker() {
  if (embedded !== undefined) return embedded.close();
  if (queues.length === 0) return;
  const connection = await amqp.connect(brokerUrl(), { noDelay: true });
  const channel = await connection.createChannel();
  for (const queue of queues.splice(0)) await channel.deleteQueue(queue);
  await connection.close();
}

/** A queue name that no other test or run uses. It is deleted after the run, with its companions. */
export function uniqueQueue(prefix = 'Test', companions = []) {
  const queue = deleteAfterRun(`${prefix}-${randomBytes(6).toString('hex')}`);
  for (const suffix of companions) deleteAfterRun(queue + suffix);
  return queue;
}

export function deleteAfterRun(queue) {
  queues.push(queue);
  return queue;
}
