import assert from 'node:assert/strict';
import sinon from 'sinon';
import { RpcError, runBatch } from 'amqp-remoting';
import { createSalesSource } from '../contracts/shop.rpc.js';
import { Refused } from '../contracts/lab.js';
import { startLab } from '../support/lab.js';
import { sale, startSales } from '../support/messaging.js';
import { bareChannel } from '../support/bare.js';
import { failure, until } from '../support/waiting.js';
import { hold, soon, stage } from './stage.js';

describe('what a handler gives back', () => {
  const promiseWith = (then) => Object.assign(Promise.resolve('done'), { then });

  it('costs no slot, whatever it does when it is looked at', async () => {
    const results = {
      proxy: () => new Proxy({}, { getPrototypeOf: () => assert.fail('trap') }),
      throws: () => promiseWith(() => assert.fail('then')),
      twice: () => promiseWith((resolve) => [resolve('once'), resolve('twice')]),
    };
    const { lab, listener } = await startLab({ work: (job) => results[job]() }, { concurrency: 1 });
    await Promise.allSettled(Object.keys(results).map((job) => lab.work(job)));
    assert.equal(await lab.echo('next'), 'next');
    const { running, succeeded, failed } = listener.stats();
    assert.deepEqual([running, succeeded + failed], [0, 4]);
  });

  it('is logged if it is a declared error that cannot be read', async () => {
    const error = new Refused('no', new Date());
    Object.defineProperty(error, 'reason', { get: () => assert.fail('unreadable') });
    const { lab, logger } = await startLab({ work: () => Promise.reject(error) });
    await failure(lab.work(''), 'internal');
    assert.match(logger.text(), /unreadable/);
  });
});

describe('an interceptor', () => {
  it('sees next() reject when its handler is abandoned, which still counts as overdue', async () => {
    const [s, { held, release }, seen] = [await stage('listen'), hold(), []];
    const interceptors = [(_call, next) => next().catch((error) => seen.push(error.code))];
    const options = { interceptors, handlerTimeoutMs: soon, abandonAfterMs: 0 };
    const { listener } = await s.serve(() => held, { ...options, retry: { attempts: 1 } });
    assert.equal(await s.failureOf(s.send(1)), 'failed');
    assert.deepEqual([seen, listener.stats().overdue], [['deadline_exceeded'], 1]);
    release();
    await until(() => listener.stats().overdue === 0);
  });
});

describe('a batch job on events', () => {
  async function startJob(options, connectOptions = {}) {
    const { rpc, queue, sales, groupQueue } = await startSales(connectOptions);
    const source = createSalesSource({ queue, group: 'export' });
    const run = (more) =>
      runBatch(rpc, {
        queue: source,
        idleMs: 20,
        process: ({ args }) => args[0],
        ...options,
        ...more,
      });
    groupQueue('export');
    await run({});
    return { rpc, run, sales, queue };
  }

  it('writes what process returned, though an interceptor returns nothing', async () => {
    const write = sinon.spy();
    const interceptors = [async (_call, next) => void (await next())];
    const { run, sales } = await startJob({ write }, { interceptors });
    await sales.made(sale(1));
    await run({});
    assert.deepEqual(write.args, [[[sale(1)]]]);
  });

  it("takes an event's expiration for no deadline", async () => {
    const { rpc, run, queue } = await startJob({ write() {} });
    const [channel, controller] = [await bareChannel(), new AbortController()];
    const event = JSON.stringify({ jsonrpc: '2.0', method: 'made', params: [sale(1)] });
    const onProgress = () => controller.abort();
    const job = run({
      flushAfterMs: 1100,
      idleMs: Infinity,
      signal: controller.signal,
      onProgress,
    });
    // Only now, or it could expire in the queue while the job starts.
    await until(() => [...rpc.listeners.values()].some(({ state }) => state === 'running'));
    channel.publish(`events.${queue}`, '', Buffer.from(event), { expiration: 1000 });
    assert.equal((await job).written, 1);
  });

  it('tries a write again that was denied, since no one message is behind it', async () => {
    const write = sinon.stub();
    write.onFirstCall().throws(new RpcError('permission_denied', 'Token expired.'));
    const { run, sales } = await startJob({ write, retry: { delayMs: 1 } });
    await sales.made(sale(1));
    assert.equal((await run({})).written, 1);
  });
});
