import 'reflect-metadata';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { Controller } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { connect } from 'amqp-remoting';
import { nestClientOptions, nestServerOptions } from 'amqp-remoting/nestjs';
import { firstValueFrom } from 'rxjs';
import { createAccountsProxy, exportAccounts } from '../contracts/accounts.rpc.js';
import { moduleOf } from './apps.js';
import { useBroker } from './broker.js';

export const ledger = {
  at: new Date('2024-02-29T12:30:45.678Z'),
  total: 2n ** 70n,
  photo: Buffer.from([0, 255, 7]),
  tags: new Set(['a']),
  rates: new Map([['x', NaN]]),
};

export const ledgerJson = {
  at: '2024-02-29T12:30:45.678Z',
  total: '1180591620717411303424',
  photo: 'AP8H',
  tags: ['a'],
  rates: [['x', 'NaN']],
};

export function rejection(promise) {
  return promise.then(
    (value) => assert.fail(`Expected a rejection, got ${JSON.stringify(value)}`),
    (error) => error,
  );
}

/** A controller with a `@MessagePattern` for each of these functions of the payload and the context. */
export function controllerOf(handlers) {
  @Controller()
  class Handlers {}
  for (const [name, handler] of Object.entries(handlers)) {
    const { prototype } = Handlers;
    Object.defineProperty(prototype, name, { value: (...args) => handler(...args) });
    Payload()(prototype, name, 0);
    Ctx()(prototype, name, 1);
    MessagePattern(name)(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
  }
  return Handlers;
}

/** Both sides of a move, for the enclosing `describe`. All that a test starts is closed after it. */
export function useMigration() {
  const place = useBroker();
  const cleanups = [];
  const log = [];
  const record = (_fields, message) => log.push(message);
  const logger = { debug() {}, info: record, warn: record, error: record };
  const where = () => ({ url: place.url, namespace: place.namespace });
  const afterTest = (cleanup) => cleanups.push(cleanup);

  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
    log.length = 0;
    for (const side of ['', '.retry', '.suspect', '.dead', '.old'])
      place.queues.add(`${place.namespace}.Accounts${side}`);
    for (const name of ['rpc', 'rpc.control', 'rpc.admin'])
      place.exchanges.add(`${place.namespace}.${name}`);
  });

  async function open(options = {}) {
    const rpc = await connect({ ...where(), logger, ...options });
    afterTest(() => rpc.close({ timeoutMs: 500 }));
    return rpc;
  }

  function clientOf(options) {
    const client = ClientProxyFactory.create(options);
    afterTest(() => client.close());
    const call = (pattern, data) => firstValueFrom(client.send(pattern, data));
    return Object.assign(client, { call });
  }

  async function microserviceOf(controller, options, configure = (app) => app) {
    const module = moduleOf({ controllers: [controller].flat() });
    const config = { ...options, logger: false, abortOnError: false };
    const app = await NestFactory.createMicroservice(module, config);
    afterTest(() => app.close());
    configure(app);
    await app.listen();
    return app;
  }

  const serverOptions = (options = {}) =>
    nestServerOptions({ ...where(), service: 'Accounts', connectOptions: { logger }, ...options });

  return {
    where,
    logger,
    afterTest,
    open,
    clientOf,
    microserviceOf,
    serverOptions,
    log: () => log.join('\n'),
    queue: () => `${place.namespace}.Accounts`,
    ourNode: async (methods, options) => exportAccounts(await open(), methods, options),
    ourProxy: async (options) => createAccountsProxy(await open(), options),
    nestClient: (options) =>
      clientOf(nestClientOptions({ ...where(), service: 'Accounts', ...options })),
    nestNode: (controller, options, configure) =>
      microserviceOf(controller, serverOptions(options), configure),

    /** A way to the broker whose connections can be cut. */
    async relay() {
      const url = new URL(place.url);
      const target = { host: url.hostname, port: Number(url.port) || 5672, noDelay: true };
      const sockets = new Set();
      const server = net.createServer({ noDelay: true }, (client) => {
        const broker = net.connect(target);
        for (const socket of [client, broker]) sockets.add(socket.on('error', () => {}));
        client.pipe(broker).pipe(client);
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const cut = () => sockets.forEach((socket) => socket.destroy());
      const close = () => (server.close(), cut());
      afterTest(close);
      url.host = `127.0.0.1:${server.address().port}`;
      return { url: url.href, cut, close };
    },
  };
}
