import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { inspect } from 'node:util';
import sinon from 'sinon';
import { connect } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { labService, open, serveLab, startLab } from '../support/lab.js';
import { failure, rejection } from '../support/waiting.js';

const secret = 's3cr3t-word';
const urlWith = (parts) => Object.assign(new URL(brokerUrl()), parts).href;

async function listening(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => [server.close(), sockets.forEach((socket) => socket.destroy())]);
  return `amqp://me:${secret}@127.0.0.1:${server.address().port}`;
}

async function deadUrl() {
  const server = net.createServer();
  const url = await listening(server);
  await new Promise((resolve) => server.close(resolve));
  return url;
}

function assertNames(error, cause) {
  assert.match(error.message, cause);
  assert.ok(!inspect(error, { depth: 10, showHidden: true }).includes(secret));
}

describe('connect', () => {
  it('names a broker that is not there', async () => {
    const url = await deadUrl();
    const error = await failure(connect({ url }), 'unavailable');
    assertNames(error, new RegExp(`127.0.0.1:${new URL(url).port}.*refused.*Start RabbitMQ`));
  });

  it('names a wrong password', async () => {
    const url = urlWith({ username: 'guest', password: secret });
    assertNames(await failure(connect({ url }), 'permission_denied'), /user "guest".*password/);
  });

  it('names a wrong vhost', async () => {
    const url = urlWith({ pathname: '/no%2Fsuch' });
    assertNames(await failure(connect({ url }), 'permission_denied'), /vhost "no\/such"/);
  });

  it('gives up on a server that never speaks', async () => {
    const url = await listening(net.createServer());
    const error = await failure(connect({ url, connectTimeoutMs: 100 }), 'unavailable');
    assertNames(error, /within 100 ms/);
  });

  it('names a port that speaks something else', async () => {
    const url = await listening(http.createServer());
    assertNames(await failure(connect({ url }), 'unavailable'), /handshake.*amqp port/);
  });

  for (const [url, cause] of [
    ['', /must start with amqp:\/\//],
    [`me:${secret}@localhost`, /must start with amqp:\/\//],
    [`http://me:${secret}@localhost`, /must start with amqp:\/\//],
    [`amqp://me:${secret}@localhost:port`, /host and port/],
    [`amqp://me:a/${secret}@localhost`, /percent-encode/],
    [`amqp://me:123/${secret}@localhost`, /percent-encode/],
    [`amqp://me:1#${secret}@localhost`, /percent-encode/],
    [`amqp://me:${secret}%@localhost`, /stray %/],
    [`amqp://me:${secret}@localhost?heartbeat=soon`, /heartbeat must be an integer/],
    ['amqp://', /no host/],
  ]) {
    it(`refuses the URL ${JSON.stringify(url)} without quoting it`, async () => {
      const error = await rejection(connect({ url }));
      assert.ok(error instanceof TypeError);
      assertNames(error, cause);
    });
  }

  it('takes the first of several URLs that answers, and names all if none does', async () => {
    const dead = [await deadUrl(), await deadUrl()];
    const { lab } = await startLab({}, { client: { url: [...dead, brokerUrl()] } });
    assert.equal(await lab.echo('hi'), 'hi');
    const error = await failure(connect({ url: dead }), 'unavailable');
    for (const url of dead) assertNames(error, new RegExp(`:${new URL(url).port}`));
  });

  it('reads AMQP_URL, which may hold several URLs', async () => {
    const [live, dead] = [brokerUrl(), await deadUrl()];
    const env = sinon.stub(process, 'env').value({ AMQP_URL: dead });
    afterTest(() => env.restore());
    assertNames(await failure(connect(), 'unavailable'), new RegExp(new URL(dead).port));
    process.env.AMQP_URL = ` ${dead}, ${live}\r\n`;
    await (await connect()).close();
  });

  it('keeps the password out of what logging its objects prints', async () => {
    const url = [brokerUrl(), await deadUrl()];
    const seen = [];
    const interceptors = [(call, next) => seen.push(call) && next()];
    const { server, listener, lab } = await startLab(
      {},
      { node: { url }, client: { url, interceptors } },
    );
    await lab.touch();
    assert.ok(!inspect([server, listener, lab, seen], { depth: 20 }).includes(secret));
  });

  it('refuses wrong and misspelt options by name', async () => {
    await assert.rejects(connect(brokerUrl()), /connect\(\{ url \}\)/);
    await assert.rejects(open({ limits: { maxDepth: 0 } }), /"maxDepth" must be an integer from 1/);
    await assert.rejects(open({ logger: {} }), /"logger" must be an object with the methods/);
    const rpc = await open();
    assert.throws(() => createLabProxy(rpc, { timeout: 5 }), /no option "timeout".*timeoutMs/);
    assert.throws(() => createLabProxy(rpc, { timeoutMs: NaN }), /"timeoutMs" must be a number/);
    assert.throws(() => createLabProxy(rpc, { headers: { a: 1 } }), /"headers" must be/);
    assert.throws(() => createLabProxy(Promise.resolve(rpc)), /Await connect\(\)/);
    await assert.rejects(exportLab(rpc, labService(), { concurrency: 0 }), /"concurrency"/);
    for (const queue of ['', 'amq.x', 'é'.repeat(101), 'a\nb']) {
      await assert.rejects(exportLab(rpc, labService(), { queue }), /"queue" must be/);
    }
    await assert.rejects(exportLab(rpc, class {}, { queue: uniqueQueue() }), /not a class/);
  });

  it('lists listeners by name until they close', async () => {
    const { server, listener, queue } = await serveLab();
    const twin = await exportLab(server, labService(), { queue });
    const named = await exportLab(server, labService(), { queue, name: 'spare' });
    assert.deepEqual([...server.listeners.keys()], [queue, `${queue}-2`, 'spare']);
    assert.equal(server.listeners.get(queue), listener);
    await assert.rejects(exportLab(server, labService(), { queue, name: 'spare' }), /exists/);
    await Promise.all([twin.close(), named[Symbol.asyncDispose]()]);
    assert.deepEqual([...server.listeners.keys()], [queue]);
    assert.deepEqual([listener.state, twin.state], ['running', 'closed']);
  });

  it('refuses calls and exports once it is closed', async () => {
    const { client, lab, queue } = await startLab();
    await client[Symbol.asyncDispose]();
    assert.equal((await failure(lab.touch(), 'closed')).mayHaveRun, false);
    await failure(createLabProxy(client, { queue }).touch(), 'closed');
    await failure(exportLab(client, labService(), { queue }), 'closed');
  });

  it('survives a logger that throws', async () => {
    const broken = () => assert.fail('no disk');
    const logger = { debug: broken, info: broken, warn: broken, error: broken };
    const { lab } = await startLab({ touch: broken }, { node: { logger } });
    await failure(lab.touch(), 'internal');
  });
});
