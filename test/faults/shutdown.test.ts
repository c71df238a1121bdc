import assert from 'node:assert/strict';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { examplePrefix } from '../support/examples.js';
import { breakableLink, heldHandler, recordStates } from '../support/faults.js';
import { serveLab, startLab } from '../support/lab.js';
import { startTs } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';

const five = ['a', 'b', 'c', 'd', 'e'];

describe('closing', () => {
  it('lets five running handlers reply, and leaves new calls to the other node', async () => {
    const { handler, runs, release, started } = heldHandler();
    const { lab, server, queue } = await startLab({ work: handler });
    const calls = five.map((job) => lab.work(job));
    await started(5);
    const other = await serveLab({ work: () => 'other' }, { queue });
    const states = recordStates(server);
    const closed = server.close();
    const channel = await bareChannel();
    await until(async () => (await channel.checkQueue(queue)).consumerCount === 1);
    assert.deepEqual([await lab.work('f'), await lab.work('g')], ['other', 'other']);
    release();
    assert.deepEqual(await Promise.all(calls), five);
    await closed;
    await lab.touch();
    assert.deepEqual([runs.length, other.listener.stats().succeeded], [5, 3]);
    assert.deepEqual(states, ['closing', 'closed']);
  });

  it('still lets a running handler make calls, and nobody else', async () => {
    const inner = await serveLab();
    const { handler, release, started } = heldHandler();
    const work = async (job) =>
      createLabProxy(server, { queue: inner.queue }).echo(await handler(job));
    const { lab, server } = await startLab({ work });
    const call = lab.work('nested');
    await started();
    const closed = server.close();
    await failure(createLabProxy(server, { queue: inner.queue }).touch(), 'closed');
    release();
    assert.equal(await call, 'nested');
    await closed;
  });

  it("waits for the caller's own pending calls", async () => {
    const { handler, release, started } = heldHandler();
    const { lab, client } = await startLab({ work: handler });
    const call = lab.work('in flight');
    const closed = client.close();
    await started();
    release();
    assert.equal(await call, 'in flight');
    await closed;
  });

  it('fails and cancels the calls that outlast it', async () => {
    const { handler, runs, started } = heldHandler();
    const { lab, client } = await startLab({ work: handler });
    const call = failure(lab.work('slow'), 'closed');
    await started();
    await client.close({ timeoutMs: 300 });
    assert.equal((await call).mayHaveRun, true);
    await until(() => runs[0].signal.aborted);
  });

  it("aborts a stuck handler, and gives its call to another node, not the handler's failure", async () => {
    const { handler, runs, started } = heldHandler();
    const work = (job) =>
      new Promise((resolve, reject) => {
        handler(job);
        runs[0].signal.addEventListener('abort', () => reject(new Error('interrupted')));
      });
    const { lab, server, queue, logger } = await startLab({ work });
    const call = lab.work('x');
    await started();
    await serveLab({}, { queue });
    await server.close({ timeoutMs: 100 });
    assert.equal(await call, 'did x');
    assert.equal(runs[0].signal.reason.code, 'closed');
    assert.match(logger.text(), /ran out of time to close, with 1 unfinished/);
  });

  it('is hurried by a second call with a shorter limit', async () => {
    const { handler, started } = heldHandler();
    const { lab, server, queue } = await startLab({ work: handler });
    const call = failure(lab.work('x'.repeat(5000)), 'too_large');
    await started();
    await Promise.all([server.close({ timeoutMs: 600_000 }), server.close({ timeoutMs: 100 })]);
    await serveLab({}, { queue, node: { limits: { maxMessageBytes: 2048 } } });
    assert.equal((await call).mayHaveRun, true, 'the first node did start it');
  });

  for (const [name, state, cause] of [
    ['with a stuck handler', 'connected', () => {}],
    ['while reconnecting', 'reconnecting', (link) => [link.refuse(), link.cut()]],
    [
      'while dialling a host that does not answer',
      'reconnecting',
      (link) => [link.cut(), link.stall()],
    ],
    [
      'on a stalled connection',
      'signalled',
      (link, child) => [link.stall(), child.signal('SIGUSR2')],
    ],
  ]) {
    it(`ends within its limit ${name}, twice, and the process exits by itself`, async () => {
      const link = await breakableLink();
      const child = startTs('test/faults/closing-process.ts', [uniqueQueue(), state], {
        env: { AMQP_URL: link.url },
      });
      await child.printed(/^ready$/m);
      cause(link, child);
      assert.equal(await child.exited, 0, child.output());
      assert.equal(child.output(), 'ready\nclosed within the limit\nclosed closed\n');
    });
  }

  for (const signal of ['SIGTERM', 'SIGINT']) {
    it(`is what the example server does on ${signal}`, async () => {
      const server = startTs('examples/server/main.ts', ['--prefix', examplePrefix()]);
      await server.printed(/serves/);
      server.signal(signal);
      assert.equal(await server.exited, 0);
      assert.match(server.output(), /has drained and stopped/);
    });
  }

  for (const queueType of ['classic', 'quorum']) {
    it(`fails no call and repeats none in a rolling restart under load, on a ${queueType} queue`, async () => {
      const runs = new Map();
      const work = async (job) => {
        runs.set(job, (runs.get(job) ?? 0) + 1);
        await new Promise((resolve) => setTimeout(resolve, job % 5));
        return job;
      };
      // Each step of a node's start takes its turn with the load, which shares its process.
      const node = { connectTimeoutMs: 30_000 };
      const options = { queue: uniqueQueue('Lab', ['.dead']), queueType, concurrency: 8, node };
      const { lab, ...first } = await startLab({ work }, options);
      const nodes = [first, await serveLab({ work }, options), await serveLab({ work }, options)];
      let sent = 0;
      let rolling = true;
      const load = Array.from({ length: 40 }, async () => {
        while (rolling) {
          const job = String(sent++);
          assert.equal(await lab.work(job), job);
        }
      });
      for (let restart = 0; restart < 6; restart++) {
        const { listener, server } = nodes.shift();
        await until(() => listener.stats().succeeded >= 30);
        await server.close();
        nodes.push(await serveLab({ work }, options));
      }
      rolling = false;
      await Promise.all(load);
      assert.deepEqual([runs.size, new Set(runs.values())], [sent, new Set([1])]);
    });
  }
});
