import assert from 'node:assert/strict';
import { once } from 'node:events';
import sinon from 'sinon';
import { currentCall, withOptions } from 'amqp-remoting';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { idleQueue, open, serveLab, startLab } from '../support/lab.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { failure, gate, until } from '../support/waiting.js';

describe('currentCall', () => {
  it('describes the call to its handler, across awaits, and nothing outside one', async () => {
    const keep = async (value) => {
      await new Promise(setImmediate);
      const { id, service, method, caller, userId, headers, redelivered, signal } = currentCall();
      return {
        value,
        id,
        service,
        method,
        caller,
        userId,
        headers,
        redelivered,
        aborted: signal.aborted,
      };
    };
    const { lab, queue } = await startLab({ keep });
    const calls = await Promise.all(
      ['a', 'b'].map((n) => withOptions(lab, { headers: { n } }).keep(n)),
    );
    for (const { id, value, ...rest } of calls) {
      assert.match(id, /^[0-9a-f]{16}-\d+$/);
      assert.deepEqual(rest, {
        service: queue,
        method: 'keep',
        caller: 'client',
        userId: new URL(brokerUrl()).username || 'guest',
        headers: { n: value },
        redelivered: false,
        aborted: false,
      });
    }
    assert.notEqual(calls[0].id, calls[1].id);
    assert.equal(currentCall(), undefined);
  });
});

describe('deadlines', () => {
  it('default to 30 s', async () => {
    const { lab } = await startLab({ add: () => currentCall().remainingMs() });
    const remainingMs = await lab.add(0);
    assert.ok(remainingMs > 20_000 && remainingMs <= 30_000);
  });

  it('keep a call that expired in the queue from ever running', async () => {
    const queue = await idleQueue();
    const client = await open();
    const lab = createLabProxy(client, { queue });
    const channel = await bareChannel();
    const error = await failure(
      withOptions(lab, { timeoutMs: 200 }).work('stale'),
      'deadline_exceeded',
    );
    assert.match(error.message, /no reply within 200 ms/);
    // This follows it on one channel, so an empty queue cannot mean that it has yet to arrive.
    await failure(createLabProxy(client, { queue: uniqueQueue() }).touch(), 'unavailable');
    await until(async () => (await channel.checkQueue(queue)).messageCount === 0);
    const work = sinon.stub().returns('');
    await serveLab({ work }, { queue });
    await lab.work('fresh');
    assert.deepEqual(work.args, [['fresh']]);
  });

  it('end the wait for a service, and say so', async () => {
    const lab = createLabProxy(await open(), { queue: uniqueQueue() });
    await failure(lab.touch(), 'unavailable');
    const patient = withOptions(lab, { waitForService: true, timeoutMs: 2000 });
    assert.match((await failure(patient.touch(), 'deadline_exceeded')).message, /has no queue/);
  });

  it('give one catchable error, on time, when the connection stalls', async () => {
    const proxy = await startTcpProxy(brokerUrl());
    afterTest(proxy.close);
    const { lab } = await startLab({}, { client: { url: proxy.url } });
    await lab.touch();
    proxy.stall();
    const startedAt = performance.now();
    const call = failure(withOptions(lab, { timeoutMs: 100 }).touch(), 'deadline_exceeded');
    // A timer and not a measurement, since a busy machine delays it along with the call's own.
    const late = new Promise((resolve) => setTimeout(resolve, 120, 'late'));
    assert.equal(await Promise.race([call.then(() => 'error'), late]), 'error');
    assert.ok(performance.now() - startedAt >= 100);
    assert.equal((await call).mayHaveRun, true);
    proxy.flow();
    assert.equal(await lab.echo('again'), 'again');
  });

  it('send nothing when no time is given', async () => {
    const { lab } = await startLab({}, { proxy: { timeoutMs: 0 } });
    assert.equal((await failure(lab.touch(), 'deadline_exceeded')).mayHaveRun, false);
  });

  it("abort the handler's signal without any word from the caller", async () => {
    const work = async () => {
      await once(currentCall().signal, 'abort');
      return currentCall().signal.reason.code;
    };
    const { ask } = await bareClient((await serveLab({ work })).queue);
    const request = {
      jsonrpc: '2.0',
      id: 1,
      method: 'work',
      params: [''],
      meta: { v: 1, timeoutMs: 200 },
    };
    assert.equal((await ask(request)).result, 'deadline_exceeded');
  });

  it('pass down to nested calls, but not to work left running', async () => {
    const inner = await startLab({ add: () => currentCall().remainingMs() });
    const { opened, open: finishLater } = gate();
    let leftRunning;
    const add = () => {
      leftRunning = opened.then(async () => [currentCall(), await inner.lab.add(0)]);
      return inner.lab.add(0);
    };
    const { lab } = await startLab({ add }, { proxy: { timeoutMs: 5000 } });
    assert.ok((await lab.add(0)) <= 5000);
    finishLater();
    const [call, remainingMs] = await leftRunning;
    assert.ok(call === undefined && remainingMs > 20_000);
  });
});
