import 'reflect-metadata';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createConnection, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { connect, RpcError } from 'amqp-remoting';
import { RemotingModule } from 'amqp-remoting/nestjs';
import { createSalesEventsPublisher, createShopProxy } from '../contracts/shop.rpc.js';
import { useBroker } from './broker.js';

const silent = { debug() {}, info() {}, warn() {}, error() {} };

export function moduleOf(metadata) {
  @Module(metadata)
  class TestModule {}
  return TestModule;
}

/** Starts applications for the tests of the enclosing `describe`, and closes them after each. */
export function useApps() {
  const broker = useBroker();
  const cleanUps = [];
  const log = [];
  const logger = Object.fromEntries(
    ['log', 'warn', 'error', 'debug'].map((level) => [
      level,
      (message, ...more) => log.push({ level, message: String(message), more }),
    ]),
  );

  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
    log.length = 0;
    const { namespace, queues, exchanges } = broker;
    for (const queue of ['Shop', 'Shop.eu', 'Depot', 'Intake', 'SalesEvents.mail']) {
      for (const side of ['', '.retry', '.suspect', '.dead']) {
        queues.add(`${namespace}.${queue}${side}`);
      }
    }
    for (const name of [
      'rpc',
      'rpc.control',
      'rpc.admin',
      'query-response',
      'events.SalesEvents',
      'rpc.groups.SalesEvents',
    ]) {
      exchanges.add(`${namespace}.${name}`);
    }
  });

  const apps = {
    broker,
    log,
    nestOptions: { logger, abortOnError: false },
    afterTest: (cleanUp) => cleanUps.push(cleanUp),
    options: (more = {}) => ({
      url: broker.url,
      namespace: broker.namespace,
      connectTimeoutMs: 45_000,
      ...more,
    }),
    logged: (level) => log.filter((line) => line.level === level).map(({ message }) => message),

    /** `remoting` adds to the options of forRoot, or is false for an app without it. */
    rootModule({ remoting = {}, imports = [], ...metadata }) {
      const root = remoting ? [RemotingModule.forRoot(apps.options(remoting))] : [];
      return moduleOf({ ...metadata, imports: [...root, ...imports] });
    },

    async start({ platform = 'express', setUp = () => {}, ...metadata }) {
      const adapter = platform === 'fastify' ? [new FastifyAdapter()] : [];
      const app = await NestFactory.create(apps.rootModule(metadata), ...adapter, apps.nestOptions);
      let closing;
      const close = () => (closing ??= app.close());
      apps.afterTest(close);
      setUp(app);
      await app.listen(0, '127.0.0.1');
      const url = await app.getUrl();
      const get = (path) => fetch(url + path, { headers: { connection: 'close' } });
      return { app, get, close };
    },

    /** A process that knows nothing of Nest. */
    async outsider() {
      const rpc = await connect(apps.options({ logger: silent }));
      apps.afterTest(() => rpc.close());
      return { rpc, shop: createShopProxy(rpc), events: createSalesEventsPublisher(rpc) };
    },

    async serve(metadata) {
      return { ...(await apps.start(metadata)), ...(await apps.outsider()) };
    },

    /** A way to the broker that counts connections, and can be cut. */
    async relay() {
      const target = new URL(broker.url);
      const relay = { url: '', opened: 0, open: new Set(), isCut: false };
      const server = createServer((client) => {
        if (relay.isCut) return client.destroy();
        const upstream = createConnection(Number(target.port || 5672), target.hostname);
        relay.opened++;
        relay.open.add(client);
        const end = () => [relay.open.delete(client), client.destroy(), upstream.destroy()];
        for (const socket of [client, upstream]) socket.on('error', end).on('close', end);
        client.pipe(upstream).pipe(client);
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      cleanUps.unshift(() => void server.close());
      const url = new URL(target);
      url.host = `127.0.0.1:${server.address().port}`;
      relay.url = url.href;
      return relay;
    },
  };
  return apps;
}

export async function until(holds) {
  for (const end = Date.now() + 45_000; ; await sleep(10)) {
    const value = await holds();
    if (value) return value;
    if (Date.now() > end) throw new Error(`Never true: ${holds}`);
  }
}

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export async function failure(call, code) {
  const error = await call.then(
    (result) => assert.fail(`It gave ${JSON.stringify(result)}`),
    (error) => error,
  );
  assert.equal(error instanceof RpcError && error.code, code, String(error));
  return error;
}

export async function collect(stream, items = []) {
  for await (const item of stream) items.push(item);
  return items;
}
