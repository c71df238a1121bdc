import { once } from 'node:events';
import { Connection } from 'rabbitmq-client';

export async function serve({ url, queue }, service) {
  const connection = new Connection({ url, noDelay: true });
  const consumer = connection.createConsumer(
    { queue, queueOptions: { durable: true }, qos: { prefetchCount: 256 } },
    async ({ body }, reply) => reply({ result: await service[body.method](body.argument) }),
  );
  await once(consumer, 'ready');
  return () => consumer.close().then(() => connection.close());
}

export async function dial({ url, queue }) {
  const connection = new Connection({ url, noDelay: true });
  const client = connection.createRPCClient({ confirm: false });
  return {
    call: async (method, argument) => (await client.send(queue, { method, argument })).body.result,
    close: () => client.close().then(() => connection.close()),
  };
}
