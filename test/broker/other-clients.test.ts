import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { Connection } from 'rabbitmq-client';
import { afterTest } from '../support/cleanup.js';
import { run } from '../support/processes.js';
import { skipWithout } from '../support/skips.js';
import { channelOn, ownBroker } from './own-broker.js';

const hasPika = (python) => spawnSync(python, ['-c', 'import pika']).status === 0;

describe('The embedded broker: other clients', () => {
  it("serves Python's pika, which calls an amqplib server", async function () {
    const python = ['python3', '/usr/bin/python3'].find(hasPika);
    if (python === undefined) return skipWithout(this, 'pika');
    const broker = await ownBroker();
    const server = await channelOn(broker);
    await server.assertQueue('shout');
    await server.consume('shout', ({ content, properties }) =>
      server.sendToQueue(properties.replyTo, Buffer.from(String(content).toUpperCase())),
    );
    const seen = JSON.parse(await run(python, ['test/broker/pika-trial.py', broker.url]));
    assert.deepEqual(seen, {
      intact: true,
      redelivered: true,
      returned: 312,
      reply: 'HELLO',
      missing: 404,
    });
  });

  it("serves rabbitmq-client's RPC, and its recovery after a wipe", async () => {
    const broker = await ownBroker();
    const rabbit = new Connection({ url: broker.url, retryLow: 10, retryHigh: 50 });
    rabbit.on('error', () => {});
    const server = rabbit.createConsumer(
      {
        queue: 'double',
        queueOptions: { durable: true },
        qos: { prefetchCount: 4 },
        exchanges: [{ exchange: 'maths', type: 'topic' }],
        queueBindings: [{ exchange: 'maths', routingKey: 'double.#' }],
      },
      ({ body }, reply) => reply({ result: body.value * 2 }),
    );
    server.on('error', () => {});
    const client = rabbit.createRPCClient({ confirm: true });
    afterTest(async () => {
      await Promise.all([client.close(), server.close()]);
      await rabbit.close();
    });
    const double = async (value) =>
      (await client.send({ exchange: 'maths', routingKey: 'double.it' }, { value })).body.result;

    await once(server, 'ready');
    assert.deepEqual(await Promise.all([1, 2, 3].map(double)), [2, 4, 6]);
    const recovered = new Promise<void>((resolve) => server.once('ready', resolve));
    await broker.restart({ wipe: true });
    await recovered;
    assert.equal(await double(21), 42);
  });
});
