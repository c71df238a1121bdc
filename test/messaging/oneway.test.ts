import assert from 'node:assert/strict';
import sinon from 'sinon';
import { currentCall, RpcError, withOptions } from 'amqp-remoting';
import { Busy } from '../contracts/shop.js';
import { createArchiveProxy, exportArchive, exportOlderArchive } from '../contracts/shop.rpc.js';
import { bareChannel, bareClient, bareServer } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler, untilQueueHolds } from '../support/faults.js';
import { open, startLab } from '../support/lab.js';
import { quickly, sale, sides, takeParked } from '../support/messaging.js';
import { failure, until } from '../support/waiting.js';

const user = () => new URL(brokerUrl()).username || 'guest';
const notification = (params) => ({ jsonrpc: '2.0', method: 'store', params });

async function start(
  store,
  { node, client, queue = uniqueQueue('Archive', sides), ...options } = {},
) {
  const server = await open(node);
  const listener = await exportArchive(
    server,
    { store, size: () => 0 },
    { queue, retry: quickly, ...options },
  );
  return { queue, server, listener, archive: createArchiveProxy(await open(client), { queue }) };
}

describe('a @oneway call', () => {
  it('resolves when the broker has it, and is handled later, checked', async () => {
    const { handler, runs, started } = heldHandler();
    const { archive, listener } = await start(handler);
    await listener.pause();
    assert.equal(await archive.store(sale(1)), undefined);
    await failure(archive.store({ id: 1 }), 'invalid_argument');
    await listener.resume();
    await started();
    assert.deepEqual(runs[0].argument, sale(1));
  });

  it('is a persistent notification that never expires', async () => {
    const { queue, requests } = await bareServer(uniqueQueue());
    await createArchiveProxy(await open(), { queue, headers: { a: 'b' } }).store(sale(0));
    const { message, ...body } = await until(() => requests[0]);
    const params = [{ id: 0, at: '1970-01-01T00:00:00.000Z' }];
    assert.deepEqual(body, { ...notification(params), meta: { v: 1, headers: { a: 'b' } } });
    const { deliveryMode, expiration, replyTo, messageId } = message.properties;
    assert.deepEqual([deliveryMode, expiration, replyTo], [2, undefined, undefined]);
    assert.match(messageId, /^[0-9a-f]{16}-1$/);
  });

  it('inherits no deadline and no cancellation', async () => {
    const seen = [];
    const { archive } = await start(() => seen.push(currentCall().remainingMs()));
    const work = async () => {
      await new Promise((resolve) => currentCall().signal.addEventListener('abort', resolve));
      await archive.store(sale(1));
    };
    const { lab } = await startLab({ work });
    await lab.touch();
    await failure(withOptions(lab, { timeoutMs: 1500 }).work(''), 'deadline_exceeded');
    assert.equal(await until(() => seen[0]), Infinity);
  });

  it('fails without a queue, or waits for one, and its timeout bounds the confirm', async () => {
    const link = await breakableLink();
    const queue = uniqueQueue('Archive', sides);
    const archive = createArchiveProxy(await open({ url: link.url }), { queue });
    const patient = withOptions(archive, { waitForService: true }).store(sale(1));
    assert.equal((await failure(archive.store(sale(2)), 'unavailable')).mayHaveRun, false);
    await start(() => {}, { queue });
    await patient;
    link.stall();
    const late = await failure(
      withOptions(archive, { timeoutMs: 50 }).store(sale(3)),
      'deadline_exceeded',
    );
    assert.deepEqual([/no confirm/.test(late.message), late.mayHaveRun], [true, true]);
  });

  it('is sent again, in order, when its confirm is lost', async () => {
    const link = await breakableLink();
    const ids = [];
    const { archive } = await start(({ id }) => ids.push(id), { client: { url: link.url } });
    await archive.store(sale(0));
    link.stall();
    const sent = [1, 2].map((id) => archive.store(sale(id)));
    link.cut();
    await until(() => link.connections === 1);
    await Promise.all([...sent, archive.store(sale(3))]);
    await until(() => ids.length === 4);
    assert.deepEqual(ids, [0, 1, 2, 3]);
  });

  for (const queueType of ['classic', 'quorum']) {
    it(`is tried a bounded number of times with delays, then parked with the reason, on a ${queueType} queue`, async () => {
      const runs = [];
      const store = () => {
        runs.push({ at: Date.now(), ...currentCall() });
        throw new RangeError('disk full');
      };
      const { archive, queue, listener } = await start(store, {
        queueType,
        retry: { attempts: 3, delayMs: 100 },
      });
      await archive.store(sale(1));
      const [{ content, properties }] = await takeParked(queue);
      assert.deepEqual(
        runs.map(({ id, redelivered }) => [id, redelivered]),
        [false, true, true].map((again) => [properties.messageId, again]),
      );
      assert.ok(runs[1].at - runs[0].at >= 98 && runs[2].at - runs[1].at >= 198);
      assert.equal(JSON.parse(content).params[0].id, 1);
      const { 'rpc-parked-at': parkedAt, ...headers } = Object.fromEntries(
        Object.entries(properties.headers).filter(([name]) => name.startsWith('rpc-')),
      );
      assert.deepEqual(headers, {
        'rpc-version': 1,
        'rpc-exchange': 'rpc',
        'rpc-routing-key': queue,
        'rpc-user': user(),
        'rpc-failures': 3,
        'rpc-crashes': 0,
        'rpc-reason': 'failed',
        'rpc-error': 'RangeError: disk full',
      });
      assert.ok(Date.parse(parkedAt) >= runs[2].at);
      await until(() => listener.stats().parked === 1 && listener.stats().retried >= 2);
      assert.deepEqual([listener.stats().failed, listener.stats().retried], [3, 2]);
    });
  }

  it('blocks neither messages nor calls while it waits, and outlives its node', async () => {
    const handled = [];
    const store = ({ id }) => (id === 1 ? Promise.reject(new Busy()) : handled.push(id));
    const { archive, server, queue } = await start(store, {
      concurrency: 1,
      retry: { delayMs: 600_000 },
    });
    await Promise.all([1, 2].map((id) => archive.store(sale(id))));
    await until(() => handled.length === 1);
    assert.equal(await archive.size(), 0);
    await server.close();
    await untilQueueHolds(`${queue}.retry`, 1);
    const { fields, properties } = await (await bareChannel()).get(`${queue}.retry`);
    assert.deepEqual([fields.redelivered, properties.headers['rpc-failures']], [false, 1]);
    assert.match(properties.headers['rpc-error'], /^Busy/);
  });

  it('passes an authorising interceptor again, as its caller, and cannot be forged', async () => {
    const users = [];
    const authorise = (call, next) => {
      users.push(call.userId);
      if (call.userId !== user()) throw new RpcError('permission_denied', 'Who are you?');
      return next();
    };
    const store = sinon.stub().onFirstCall().rejects(new Busy());
    const { archive, queue, listener } = await start(store, { interceptors: [authorise] });
    await archive.store(sale(1));
    await until(() => listener.stats().succeeded === 1);

    const channel = await bareChannel();
    const body = Buffer.from(JSON.stringify(notification([sale(2)])));
    const headers = {
      'rpc-version': 1,
      'rpc-user': user(),
      'x-death': [{ queue: `${queue}.retry` }],
    };
    channel.publish('rpc', queue, body, { headers });
    channel.sendToQueue(`${queue}.retry`, body, { headers });
    for (const { properties } of await takeParked(queue, 2)) {
      assert.deepEqual(
        [properties.headers['rpc-reason'], properties.headers['rpc-user']],
        ['refused', undefined],
      );
    }
    assert.deepEqual([users, store.callCount], [[user(), user(), undefined, undefined], 2]);
  });

  it('is parked at once if it cannot be decoded, and alone if it came in a batch', async () => {
    const store = sinon.spy();
    const { queue } = await start(store);
    const { send } = await bareClient(queue);
    const bad = ['{"jsonrpc', JSON.stringify(notification([{ id: 'one' }]))];
    for (const body of bad) send(body, { replyTo: undefined });
    send([notification([sale(1)]), notification([7])], { replyTo: undefined });
    const parked = await takeParked(queue, 3);
    assert.deepEqual(
      parked.map(({ content }) => String(content)).sort(),
      [...bad, JSON.stringify(notification([7]))].sort(),
    );
    for (const { properties } of parked) {
      assert.deepEqual(
        [properties.headers['rpc-reason'], properties.headers['rpc-failures']],
        ['undecodable', 1],
      );
    }
    assert.equal(store.callCount, 1);
  });

  it('is parked, not dropped, by a node that has no such method', async () => {
    const [rpc, queue] = [await open(), uniqueQueue('Archive', sides)];
    await exportOlderArchive(rpc, { size: () => 0 }, { queue });
    await createArchiveProxy(rpc, { queue }).store(sale(1));
    assert.match(
      (await takeParked(queue))[0].properties.headers['rpc-error'],
      /unimplemented.*"store"/,
    );
  });

  it('answers a plain client that asks for an answer', async () => {
    const { ask } = await bareClient((await start(() => 'dropped')).queue);
    assert.equal((await ask({ ...notification([sale(1)]), id: 1 })).result, null);
  });
});
