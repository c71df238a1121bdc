import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import express from 'express';
import fastify from 'fastify';
import { createAdminHandler } from 'amqp-remoting/admin';
import { bareChannel } from '../support/bare.js';
import { afterTest } from '../support/cleanup.js';
import { startDatabase } from '../support/database.js';
import { breakableLink, recordStates } from '../support/faults.js';
import { open, serveLab } from '../support/lab.js';
import { startTroubledOutbox } from '../support/troubled-outbox.js';
import { until } from '../support/waiting.js';

const token = 's3cret';
const name = 'billing/Orders é';
const path = `/listeners/${encodeURIComponent(name)}`;

async function clientOf(server, base = '') {
  if (!server.listening) await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => [server.close(), server.closeAllConnections()]);
  return async (method, route, authorization = `Bearer ${token}`) => {
    const url = `http://127.0.0.1:${server.address().port}${base}${route}`;
    const response = await fetch(url, { method, headers: authorization ? { authorization } : {} });
    return { status: response.status, body: await response.json().catch(() => undefined) };
  };
}

const mounts = {
  'node:http': (rpc) => clientOf(http.createServer(createAdminHandler(rpc, { token }))),
  Express: (rpc) =>
    clientOf(
      http.createServer(express().use('/admin', createAdminHandler(rpc, { token }))),
      '/admin',
    ),
  async Fastify(rpc) {
    const [app, admin] = [fastify(), createAdminHandler(rpc, { token, basePath: '/admin' })];
    app.all('/admin/*', (request, reply) => admin(request.raw, reply.hijack().raw));
    await app.listen({ host: '127.0.0.1', port: 0 });
    return clientOf(app.server, '/admin');
  },
};

describe('the admin handler', () => {
  for (const [framework, mount] of Object.entries(mounts)) {
    it(`lists, pauses and resumes listeners under ${framework}`, async () => {
      const { server, listener, queue } = await serveLab({}, { name });
      const request = await mount(server);
      const [listed] = (await request('GET', '/listeners?pretty')).body;
      assert.deepEqual(
        [listed.name, listed.queue, listed.state, listed.succeeded],
        [name, queue, 'running', 0],
      );
      const paused = await request('POST', `${path}/pause`);
      assert.deepEqual(
        [paused.status, paused.body.pausedBy, listener.state],
        [200, 'request', 'paused'],
      );
      assert.equal((await request('GET', '/health/ready', null)).status, 200);
      assert.equal((await request('POST', `${path}/resume`)).body.state, 'running');
      assert.equal((await request('GET', '/other')).status, 404);
    });
  }

  it('needs the token on all but the health routes, and names what else is wrong', async () => {
    const { server, listener } = await serveLab({}, { name });
    const request = await mounts['node:http'](server);
    for (const authorization of [null, 'Bearer ', 'Bearer s3cre', `Basic ${token}`, token]) {
      for (const [method, route] of [
        ['GET', '/listeners'],
        ['POST', `${path}/pause`],
        ['POST', '/listeners/none/pause'],
      ]) {
        assert.equal((await request(method, route, authorization)).status, 401);
      }
    }
    assert.equal((await request('GET', `${path}/pause`)).status, 405);
    assert.equal((await request('POST', '/listeners/none/pause')).status, 404);
    assert.equal((await request('POST', '/listeners/%E0/pause')).status, 400);
    assert.equal(listener.state, 'running');
    for (const options of [{}, { token: '' }])
      assert.throws(() => createAdminHandler(server, options), /"token"/);
  });

  it('is ready only with its connection and its consumers, and live until it is closed', async () => {
    const link = await breakableLink();
    const { server, listener, queue } = await serveLab({}, { name, node: { url: link.url } });
    const request = await mounts['node:http'](server);
    const health = () =>
      Promise.all(
        ['live', 'ready'].map(
          async (check) => (await request('GET', `/health/${check}`, null)).status,
        ),
      );
    assert.deepEqual(await health(), [200, 200]);

    link.refuse();
    link.cut();
    await until(() => server.state === 'reconnecting');
    assert.deepEqual(await health(), [200, 503]);
    assert.equal((await request('POST', `${path}/pause`)).body.state, 'paused');
    await listener.resume();
    // The connection comes back, but the queue is now one that it cannot use.
    const channel = await bareChannel();
    await channel.deleteQueue(queue);
    await channel.assertQueue(queue, { maxLength: 1 });
    link.refuse(false);
    await until(() => server.state === 'connected');
    assert.deepEqual(await health(), [200, 503]);

    const states = recordStates(listener);
    await channel.deleteQueue(queue);
    await until(() => states.at(-1) === 'running');
    assert.deepEqual(await health(), [200, 200]);
    await server.close();
    assert.deepEqual(await health(), [503, 503]);
  });

  it('lists, pauses and resumes a relay, whose backlog leaves the node ready', async () => {
    const { rpc, db } = await startTroubledOutbox();
    const request = await mounts['node:http'](rpc);
    const [{ name, backlog, backlogAgeMs, parkedRows }] = (await request('GET', '/listeners')).body;
    assert.deepEqual([backlog, backlogAgeMs >= 3_600_000, parkedRows], [2, true, 1]);
    assert.equal((await request('GET', '/health/ready')).status, 200);
    await request('POST', `/listeners/${name}/pause`);
    assert.equal(db.relay.state, 'paused');
    assert.equal((await request('POST', `/listeners/${name}/resume`)).body.state, 'running');
  });

  it('is not ready while a relay cannot read its outbox, and says why', async () => {
    const { node, rows, schema } = await startDatabase();
    const request = await mounts['node:http']((await node()).rpc);
    const answers = (status) =>
      until(async () => (await request('GET', '/health/ready')).status === status);
    await answers(200);
    await rows(`ALTER TABLE ${schema}.rpc_outbox RENAME TO away`);
    await answers(503);
    assert.match(
      (await request('GET', '/listeners')).body[0].problem,
      /rpc_outbox.* does not exist/,
    );
    await rows(`ALTER TABLE ${schema}.away RENAME TO rpc_outbox`);
    await answers(200);
  });

  it("leaves other paths to Express's next handler", async () => {
    const app = express().use(createAdminHandler(await open(), { token }));
    const request = await clientOf(
      http.createServer(app.get('/shop', (_, response) => response.json('mine'))),
    );
    assert.deepEqual(await request('GET', '/shop', null), { status: 200, body: 'mine' });
  });
});
