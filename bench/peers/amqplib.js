// As a careful team writes it by hand: no checks, timeouts or confirms, and direct reply-to.
// With `confirms` it is as safe as this library: replies wait in a queue, and precede the acknowledgement.

import amqp from 'amqplib';
import superjson from 'superjson';

async function open({ url, withSuperjson, confirms }) {
  const connection = await amqp.connect(url, { noDelay: true });
  const json = withSuperjson ? superjson : JSON;
  return {
    channel: await (confirms ? connection.createConfirmChannel() : connection.createChannel()),
    encode: (value) => Buffer.from(json.stringify(value)),
    decode: ({ content }) => json.parse(content.toString()),
    close: () => connection.close(),
  };
}

export async function serve(settings, service) {
  const { channel, encode, decode, close } = await open(settings);
  await channel.assertQueue(settings.queue, { durable: true });
  await channel.prefetch(settings.concurrency ?? 256);
  await channel.consume(settings.queue, async (message) => {
    const { method, argument } = decode(message);
    const { replyTo, correlationId } = message.properties;
    const reply = encode(await service[method](argument));
    if (settings.confirms)
      return channel.sendToQueue(replyTo, reply, { correlationId }, () => channel.ack(message));
    channel.sendToQueue(replyTo, reply, { correlationId });
    channel.ack(message);
  });
  return close;
}

export async function dial(settings) {
  const { channel, encode, decode, close } = await open(settings);
  const replyTo = settings.confirms
    ? (await channel.assertQueue('', { exclusive: true })).queue
    : 'amq.rabbitmq.reply-to';
  const pending = new Map();
  let calls = 0;
  const onReply = (message) => {
    const { correlationId } = message.properties;
    pending.get(correlationId)(decode(message));
    pending.delete(correlationId);
  };
  await channel.consume(replyTo, onReply, { noAck: true });
  const call = (method, argument) =>
    new Promise((resolve) => {
      const correlationId = String(calls++);
      pending.set(correlationId, resolve);
      channel.sendToQueue(settings.queue, encode({ method, argument }), { correlationId, replyTo });
    });
  return { call, close };
}
