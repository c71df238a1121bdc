import assert from 'node:assert/strict';
import { networkInterfaces } from 'node:os';
import { startBroker } from '../../testing/broker/index.js';
import { startTs } from '../support/processes.js';
import { connect, exists, open, send } from './client.js';
import { channelOn, ownBroker } from './own-broker.js';

describe('The embedded broker: starting and closing', () => {
  it('runs several side by side, sharing nothing', async () => {
    const brokers = await Promise.all([ownBroker(), ownBroker(), ownBroker()]);
    const [first, second] = await Promise.all(brokers.map(channelOn));
    await first.assertQueue('mine');
    await brokers[0].close();
    assert.equal(await exists(second.model, 'Queue', 'mine'), false);
    assert.equal(brokers[1].url, `amqp://guest:guest@127.0.0.1:${brokers[1].port}`);
  });

  it('admits only its user, whose name and password its URL carries', async () => {
    const username = 'me@dev';
    const broker = await ownBroker({ username, password: 'p:/?#@ %' });
    assert.deepEqual(await send(await channelOn(broker), 'q', [''], { userId: username }), [true]);
    await assert.rejects(connect(`amqp://127.0.0.1:${broker.port}`), /403/);
  });

  it('takes credentials in UTF-8', async () => {
    const login = { username: 'søren', password: '密码' };
    const { port, url } = await ownBroker(login);
    assert.equal(decodeURIComponent(new URL(url).password), login.password);
    const channel = await open(await connect({ hostname: '127.0.0.1', port, ...login } as any));
    assert.deepEqual(await send(channel, 'q', [''], { userId: login.username }), [true]);
  });

  it('answers on every loopback address that localhost may mean', async () => {
    const { port } = await ownBroker();
    const ipv6 = Object.values(networkInterfaces())
      .flat()
      .some(({ address }) => address === '::1');
    for (const hostname of ['localhost', '127.0.0.1', ...(ipv6 ? ['::1'] : [])]) {
      const { connection } = await connect({ hostname, port } as any);
      assert.match(connection.serverProperties.information, /development and tests only/);
    }
  });

  it('explains a port in use, and frees its own on close', async () => {
    const broker = await ownBroker();
    const { port } = broker;
    await assert.rejects(startBroker({ port }), {
      code: 'EADDRINUSE',
      message: new RegExp(`port ${port}: it is in use`),
    });
    await Promise.all([broker.close(), broker[Symbol.asyncDispose]()]);
    await assert.rejects(broker.restart(), /closed broker cannot restart/);
    assert.equal((await ownBroker({ port })).port, port);
  });

  it('refuses bad options without quoting them', async () => {
    for (const port of [-1, 1.5, 65_536, '5672']) {
      await assert.rejects(startBroker({ port } as any), /port must be an integer from 0 to 65535/);
    }
    await assert.rejects(startBroker({ username: '' }), /user name must be a string of 1 to 255/);
    await assert.rejects(startBroker({ password: 'secret\0' }), {
      message: "The broker's password must be a string of 1 to 255 bytes, without NUL.",
    });
  });

  it('leaves no timer or socket behind', async () => {
    const probe = startTs('test/broker/lifetime-probe.ts');
    assert.equal(await probe.exited, 0, probe.output());
    assert.match(probe.output(), /Left: \[\]/);
  });
});
