import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { Logger } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientsModule, RmqRecordBuilder, Transport } from '@nestjs/microservices';
import { currentCall, RpcError } from 'amqp-remoting';
import { nestClientOptions } from 'amqp-remoting/nestjs';
import { firstValueFrom, lastValueFrom, toArray } from 'rxjs';
import { Banned } from './contracts/accounts.js';
import { exportAccounts } from './contracts/accounts.rpc.js';
import { moduleOf, until } from './support/apps.js';
import { ledger, ledgerJson, rejection, useMigration } from './support/migration.js';

const accounts = {
  get: (id) => `account ${id}`,
  add: (a, b = 1) => a + b,
  echo: (value) => value,
  keep: (kept) => kept,
  touch() {},
  note() {},
  async *ticks(count) {
    for (let tick = 0; tick < count; tick++) yield tick;
  },
};

describe('a Nest client with nestClientOptions', () => {
  const stage = useMigration();
  before(() => Logger.overrideLogger(false));

  async function start(overrides, options) {
    await stage.ourNode({ ...accounts, ...overrides });
    return stage.nestClient(options);
  }

  it('passes no, one and several arguments, by position or by name', async () => {
    const client = await start();
    assert.equal(await client.call('touch', []), null);
    assert.equal(await client.call('get', ['ada']), 'account ada');
    assert.equal(await client.call('get', 'ada'), 'account ada');
    assert.equal(await client.call('add', [40, 2]), 42);
    assert.equal(await client.call('add', [40, undefined]), 41);
    assert.equal(await client.call('add', { b: 2, a: 40 }), 42);
  });

  it('passes the payload as the only argument, on request', async () => {
    const client = await start({}, { payload: 'argument' });
    for (const value of [[1, 2], { id: 1 }, 0])
      assert.deepEqual(await client.call('echo', value), value);
  });

  it("gets each result once, also a falsy one and one like Nest's own reply", async () => {
    const client = await start();
    for (const value of [0, '', false, null, [], {}, { err: 'no', isDisposed: true }]) {
      const values = await firstValueFrom(client.send('echo', [value]).pipe(toArray()));
      assert.deepEqual(values, [value]);
    }
  });

  it('sends dates, bigints and bytes as they are or in their wire forms, and gets those', async () => {
    const kept = [];
    const client = await start({ keep: (each) => (kept.push(each), each) });
    assert.deepEqual(await client.call('keep', [ledger]), ledgerJson);
    assert.deepEqual(await client.call('keep', [ledgerJson]), ledgerJson);
    assert.deepEqual(kept, [ledger, ledger]);
    assert.equal(await client.call('echo', [{ toJSON: () => '1.50' }]), '1.50');
  });

  it('refuses what cannot travel, with its path', async () => {
    const client = await start();
    const cycle = { next: {} };
    cycle.next = cycle;
    for (const [value, code, message] of [
      [{ at: new Date(NaN) }, 'invalid_argument', /payload\[0\]\.at/],
      [Promise.resolve(), 'invalid_argument', /Promise/],
      [cycle, 'too_large', /cycle/],
    ]) {
      await assert.rejects(client.call('echo', [value]), { code, message, mayHaveRun: false });
    }
    await assert.rejects(client.call({ cmd: 'get' }, []), /must be a string/);
  });

  it('fails with a declared error and its fields', async () => {
    const client = await start({ get: () => Promise.reject(new Banned(ledger.at)) });
    await assert.rejects(client.call('get', ['ada']), {
      type: 'Banned',
      message: 'banned for now',
      until: ledgerJson.at,
      fields: { until: ledgerJson.at },
    });
  });

  it('fails with our codes and messages, and learns nothing of other errors', async () => {
    const client = await start({
      get: (id) => Promise.reject(new RpcError('not_found', `No account ${id}`)),
      touch: () => Promise.reject(new Error('secret')),
    });
    const error = await rejection(client.call('get', ['ada']));
    assert.equal(error instanceof RpcError, true);
    assert.deepEqual([error.code, error.message], ['not_found', 'No account ada']);
    await assert.rejects(client.call('add', ['1']), {
      code: 'invalid_argument',
      message: /a: expected number/,
      mayHaveRun: false,
    });
    await assert.rejects(client.call('missing', []), { code: 'unimplemented' });
    const hidden = await rejection(client.call('touch', []));
    assert.equal(hidden.code, 'internal');
    assert.doesNotMatch(inspect(hidden), /secret/);
  });

  it('sends its headers, and the headers and properties of an RmqRecord', async () => {
    const echo = (value) => ({ value, id: currentCall().id, headers: currentCall().headers });
    const client = await start({ echo }, { headers: { app: 'web', tenant: 'none' } });
    const options = { headers: { tenant: 'acme' }, messageId: 'm1' };
    const record = new RmqRecordBuilder([1]).setOptions(options).build();
    assert.deepEqual(await client.call('echo', record), {
      value: 1,
      id: 'm1',
      headers: { app: 'web', tenant: 'acme' },
    });
  });

  it('emits to a one-way method, which is retried under one id', async () => {
    const tries = [];
    const note = (text) => {
      if (tries.push([text, currentCall().id]) === 1) throw new Error('not yet');
    };
    await stage.ourNode({ ...accounts, note }, { retry: { delayMs: 1 } });
    await lastValueFrom(stage.nestClient().emit('note', ['hello']));
    await until(() => tries.length === 2);
    assert.equal(tries[0][0], 'hello');
    assert.deepEqual(tries[1], tries[0]);
  });

  it('gets a stream as one array', async () => {
    const client = await start();
    assert.deepEqual(await client.call('ticks', [3]), [0, 1, 2]);
    await assert.rejects(client.call('ticks', [10_001]), { code: 'too_large' });
  });

  it('matches the replies of many calls at once', async () => {
    const client = await start();
    const numbers = Array.from({ length: 500 }, (_, index) => index);
    assert.deepEqual(await Promise.all(numbers.map((n) => client.call('add', [n, 0]))), numbers);
  });

  for (const queueType of ['classic', 'quorum']) {
    it(`may start before or after a node, on a ${queueType} queue`, async () => {
      const early = stage.nestClient({ queueType });
      await early.connect();
      const waiting = early.call('add', [1]);
      await stage.ourNode(accounts, { queueType });
      assert.equal(await waiting, 2);
      assert.equal(await stage.nestClient({ queueType }).call('add', [2]), 3);
      assert.equal(await stage.nestClient({ declare: false }).call('add', [3]), 4);
    });
  }

  it('works in ClientsModule, with AMQP_URL and AMQP_NAMESPACE', async () => {
    await stage.ourNode(accounts);
    const { env } = process;
    const { url, namespace } = stage.where();
    process.env = { ...env, AMQP_URL: url, AMQP_NAMESPACE: namespace };
    stage.afterTest(() => (process.env = env));
    const clients = [{ name: 'ACCOUNTS', ...nestClientOptions({ service: 'Accounts' }) }];
    const module = moduleOf({ imports: [ClientsModule.register(clients)] });
    const app = await NestFactory.createApplicationContext(module, { logger: false });
    stage.afterTest(() => app.close());
    assert.equal(await firstValueFrom(app.get('ACCOUNTS').send('add', [1])), 2);
  });

  it('fails a call that loses its connection, and calls again once it is back', async () => {
    let release;
    const relay = await stage.relay();
    await stage.ourNode({ ...accounts, touch: () => new Promise((done) => (release = done)) });
    const config = nestClientOptions({ ...stage.where(), url: relay.url, service: 'Accounts' });
    config.options.socketOptions.reconnectTimeInSeconds = 0.05;
    const client = stage.clientOf(config);
    const lost = rejection(client.call('touch', []));
    await until(() => release);
    relay.cut();
    assert.match((await lost).message, /Connection closed/);
    release();
    assert.equal(await until(() => client.call('add', [1]).catch(() => {})), 2);
  });

  it('keeps the password out of a failure to connect', async () => {
    const url = Object.assign(new URL(stage.where().url), { username: 'x', password: 's3cret' });
    const relay = await stage.relay();
    relay.close();
    url.host = new URL(relay.url).host;
    const error = await rejection(stage.nestClient({ url: url.href }).call('touch', []));
    assert.match(inspect(error, { depth: 10 }), /ECONNREFUSED/);
    assert.doesNotMatch(inspect(error, { depth: 10 }), /s3cret/);
  });

  it('names what is wrong with its options', () => {
    const service = 'Accounts';
    for (const [options, message] of [
      [undefined, /must be an object/],
      [{}, /"service" must be/],
      [{ service, urls: [] }, /no option "urls"/],
      [{ service, url: 'localhost' }, /must start with amqp/],
      [{ service, url: ['amqp://a:1@localhost', 'amqp://a:2@localhost'] }, /same user/],
      [{ service, namespace: 'a b' }, /"namespace" must be/],
      [{ service, queueType: 'stream' }, /"queueType" must be/],
      [{ service, payload: 'first' }, /"payload" must be/],
      [{ service, headers: { n: 1 } }, /"headers" must be/],
    ]) {
      assert.throws(() => nestClientOptions(options), { name: 'TypeError', message });
    }
  });

  describe('and one without them', () => {
    const plainClient = () =>
      stage.clientOf({
        transport: Transport.RMQ,
        options: { urls: [stage.where().url], queue: stage.queue(), noAssert: true },
      });

    it('rejects with the way out, also for a message that is too large', async () => {
      await exportAccounts(await stage.open({ limits: { maxMessageBytes: 1024 } }), accounts);
      const client = plainClient();
      for (const [pattern, data] of [
        ['get', ['ada']],
        [{ cmd: 'get' }, {}],
        ['get', 'x'.repeat(2000)],
      ]) {
        assert.match((await rejection(client.call(pattern, data))).message, /nestClientOptions/);
      }
    });

    it('has its event parked, with the way out in the log', async () => {
      const listener = await stage.ourNode(accounts);
      await lastValueFrom(plainClient().emit('note', ['hello']));
      await until(() => listener.stats().parked === 1);
      await until(() => /nestClientOptions/.test(stage.log()));
    });
  });
});
