import { randomUUID } from 'node:crypto';
import amqplib from 'amqplib';
import { startBroker } from 'amqp-remoting/testing';

/**
 * The RabbitMQ at AMQP_URL, or else an embedded broker, for the enclosing `describe`. Each test has
 * a namespace of its own. What it puts in `queues` and `exchanges` is deleted at the end.
 */
export function useBroker() {
  const place = { url: '', namespace: '', queues: new Set(), exchanges: new Set() };
  let embedded;

  before(async () => {
    if (!process.env.AMQP_URL) embedded = await startBroker();
    place.url = embedded?.url ?? process.env.AMQP_URL;
  });
  beforeEach(() => {
    place.namespace = `test-${randomUUID()}`;
  });
  after(async () => {
    if (embedded) return embedded.close();
    const connection = await amqplib.connect(place.url);
    const channel = await connection.createChannel();
    for (const name of place.queues) await channel.deleteQueue(name);
    for (const name of place.exchanges) await channel.deleteExchange(name);
    await connection.close();
  });
  return place;
}
