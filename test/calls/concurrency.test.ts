import assert from 'node:assert/strict';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { serveLab, startLab } from '../support/lab.js';
import { gate, until } from '../support/waiting.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(String(index)));

function heldHandler() {
  const { opened, open } = gate();
  const counts = { running: 0, most: 0 };
  const work = async (job) => {
    counts.most = Math.max(counts.most, ++counts.running);
    await opened;
    counts.running--;
    return job;
  };
  return { work, counts, open };
}

describe('concurrency', () => {
  it('runs that many handlers at once, and leaves the rest on the broker for others', async () => {
    const { work, counts, open } = heldHandler();
    const { lab, queue, listener } = await startLab({ work }, { concurrency: 3 });
    const calls = times(10, (job) => lab.work(job));
    const channel = await bareChannel();
    await until(async () => (await channel.checkQueue(queue)).messageCount === 7);
    await until(() => listener.stats().running === 3);

    await serveLab({ work: () => 'second node' }, { queue });
    assert.deepEqual(await Promise.all(calls.slice(3)), Array(7).fill('second node'));
    open();
    assert.deepEqual(await Promise.all(calls.slice(0, 3)), ['0', '1', '2']);
    assert.equal(counts.most, 3);
  });

  it('holds for the entries of batches too', async () => {
    const { work, counts, open } = heldHandler();
    const { ask } = await bareClient((await serveLab({ work }, { concurrency: 3 })).queue);
    const batch = times(8, (id) => ({ jsonrpc: '2.0', id, method: 'work', params: [id] }));
    const replies = Promise.all([ask(batch), ask(batch), ask(batch), ask(batch)]);
    await until(() => counts.running === 3);
    open();
    for (const reply of await replies) {
      assert.deepEqual(
        reply.map(({ result }) => result),
        times(8, String),
      );
    }
    assert.equal(counts.most, 3);
  });

  it('finishes 20 calls at concurrency 2 whose handlers call another service', async () => {
    const inner = await serveLab({}, { concurrency: 2 });
    const outer = await startLab({ work: (job) => nested.echo(job) }, { concurrency: 2 });
    const nested = createLabProxy(outer.server, { queue: inner.queue });
    assert.deepEqual(await Promise.all(times(20, (job) => outer.lab.work(job))), times(20, String));
  });

  it('takes nothing while paused, and catches up when resumed', async () => {
    const { lab, queue, listener } = await startLab();
    await listener.pause();
    const call = lab.echo('waited');
    const channel = await bareChannel();
    await until(async () => (await channel.checkQueue(queue)).messageCount === 1);
    assert.equal(listener.state, 'paused');
    await Promise.all([listener.resume(), listener.pause(), listener.resume(), listener.resume()]);
    assert.equal(await call, 'waited');
    assert.equal((await channel.checkQueue(queue)).consumerCount, 1);
  });
});
