import amqp from 'amqplib';
import { brokerUrl } from './broker.js';
import { afterTest } from './cleanup.js';
import { until } from './waiting.js';

/** A plain amqplib channel, closed after the test. */
export async function bareChannel(url = brokerUrl()) {
  const connection = await amqp.connect(url, { noDelay: true });
  connection.on('error', () => {});
  afterTest(() => connection.close().catch(() => {}));
  const channel = await connection.createChannel();
  channel.on('error', () => {});
  return channel;
}

export async function queueExists(queue, url = brokerUrl()) {
  const channel = await bareChannel(url);
  return channel.checkQueue(queue).then(
    () => true,
    (error) => (error.code === 404 ? false : Promise.reject(error)),
  );
}

const toBody = (content) =>
  Buffer.isBuffer(content)
    ? content
    : Buffer.from(typeof content === 'string' ? content : JSON.stringify(content));

/** Calls a service as a client in another language would, with none of this library. */
export async function bareClient(queue, url = brokerUrl()) {
  const channel = await bareChannel(url);
  const { queue: replyTo } = await channel.assertQueue('', { exclusive: true, durable: false });
  const replies = [];
  await channel.consume(replyTo, (message) => replies.push(message), { noAck: true });
  let sent = 0;

  const send = (content, properties = {}) => {
    const correlationId = `bare-${++sent}`;
    channel.publish('rpc', queue, toBody(content), { replyTo, correlationId, ...properties });
    return correlationId;
  };
  const askRaw = (content, properties) => {
    const correlationId = send(content, properties);
    return until(() => replies.find((reply) => reply.properties.correlationId === correlationId));
  };
  const ask = async (content, properties) =>
    JSON.parse((await askRaw(content, properties)).content);
  return { channel, replies, send, ask, askRaw };
}

/** Takes a service's place, and leaves replying to the test. */
export async function bareServer(queue) {
  const channel = await bareChannel();
  await channel.assertExchange('rpc', 'direct', { durable: true });
  await channel.assertQueue(queue, { durable: true });
  await channel.bindQueue(queue, 'rpc', queue);
  const requests = [];
  const take = (message) => requests.push({ ...JSON.parse(message.content), message });
  await channel.consume(queue, take, { noAck: true });
  const reply = ({ message: { properties } }, content) =>
    channel.sendToQueue(properties.replyTo, toBody(content), {
      correlationId: properties.correlationId,
    });
  return { queue, channel, requests, reply };
}
