// A publisher, subscriber or batch job: ours, or by hand with the same guarantees, which are
// persistent messages, confirms, durable queues, and acknowledgement after the work.

import amqp from 'amqplib';
import { connect, runBatch } from 'amqp-remoting';
import { createTicksPublisher, subscribeTicks } from '../build/contract.rpc.js';

const { byHand, name } = JSON.parse(process.argv[2]);
const url = process.env.AMQP_URL;
const [exchange, queue, chunkSize] = [`events.${name}`, `${name}.bench`, 100];

const ours = async () => {
  const rpc = await connect({ url });
  return {
    publish: createTicksPublisher(rpc, { queue: name }).ticked,
    subscribe: (ticked) => subscribeTicks(rpc, { ticked }, { queue: name, group: 'bench' }),
    runBatch: (write, signal) =>
      runBatch(rpc, {
        queue,
        chunkSize,
        signal,
        idleMs: Infinity,
        process: (message) => message.json().n,
        write,
      }),
  };
};

const handWritten = async () => {
  const connection = await amqp.connect(url, { noDelay: true });
  const channel = await connection.createConfirmChannel();
  await channel.assertExchange(exchange, 'fanout');
  await channel.assertQueue(queue);
  await channel.bindQueue(queue, exchange, '');
  return {
    publish: (n) =>
      new Promise((resolve, reject) => {
        const body = Buffer.from(JSON.stringify({ n }));
        channel.publish(exchange, '', body, { persistent: true }, (error) =>
          error ? reject(error) : resolve(),
        );
      }),
    async subscribe(ticked) {
      await channel.prefetch(256);
      await channel.consume(queue, async (message) => {
        await ticked(JSON.parse(message.content).n);
        channel.ack(message);
      });
    },
    async runBatch(write, signal) {
      let [chunk, writing] = [[], undefined];
      await channel.prefetch(2 * chunkSize);
      const { consumerTag } = await channel.consume(queue, (message) => {
        if (chunk.push(JSON.parse(message.content).n) < chunkSize) return;
        const items = chunk;
        chunk = [];
        writing = Promise.resolve(writing)
          .then(() => write(items))
          .then(() => channel.ack(message, true));
      });
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      await writing;
      await channel.cancel(consumerTag);
    },
  };
};

const side = await (byHand ? handWritten() : ours());
let [count, sum, onItem] = [0, 0, () => {}];
const take = (n) => onItem((count++, (sum += n)));

/** Waits for the numbers from 0 up to `total`, and checks that they were the ones that came. */
async function expect(total) {
  if (count < total) await new Promise((resolve) => (onItem = () => count === total && resolve()));
  if (sum !== (total * (total - 1)) / 2) throw new Error('The wrong items came.');
  count = sum = 0;
}

const requests = {
  async publish(total) {
    let next = 0;
    const loop = async () => {
      while (next < total) await side.publish(next++);
    };
    await Promise.all(Array.from({ length: 1024 }, loop));
  },
  subscribe: async () => void (await side.subscribe(async (n) => take(n))),
  expect,
  /** Returns items per second, and the live heap just before the end. */
  async runBatch(total) {
    const done = new AbortController();
    const startedAt = performance.now();
    const job = side.runBatch(async (items) => items.forEach(take), done.signal);
    await expect(total);
    const perSecond = (total * 1000) / (performance.now() - startedAt);
    globalThis.gc();
    const { heapUsed } = process.memoryUsage();
    done.abort();
    await job;
    return { perSecond, heapUsed };
  },
};
process.on('message', async ([request, ...args]) =>
  process.send({ result: await requests[request](...args) }),
);
process.on('disconnect', () => process.exit());
process.send({});
