import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { currentCall, withOptions } from 'amqp-remoting';
import { bareChannel } from '../support/bare.js';
import { breakableLink, heldHandler, untilQueueHolds } from '../support/faults.js';
import { serveLab, startLab } from '../support/lab.js';
import { failure, gate, until } from '../support/waiting.js';

function cancellable(proxy) {
  const controller = new AbortController();
  return [withOptions(proxy, { signal: controller.signal }), (reason) => controller.abort(reason)];
}

describe('cancellation', () => {
  it("reaches the handler's signal on whichever node has the call, and no other", async () => {
    const { handler, runs, started } = heldHandler();
    const { lab, queue } = await startLab({ work: handler }, { concurrency: 2 });
    await serveLab({ work: handler }, { queue, concurrency: 2 });
    const [doomed, cancel] = cancellable(lab);
    const calls = ['a', 'b', 'c'].map((job) => failure(doomed.work(job), 'cancelled'));
    lab.work('spared').catch(() => {});
    await started(4);
    cancel('changed my mind');
    for (const error of await Promise.all(calls)) {
      assert.deepEqual([error.cause, error.mayHaveRun], ['changed my mind', true]);
    }
    await until(() => runs.filter(({ signal }) => signal.aborted).length === 3);
    for (const { argument, signal } of runs) {
      assert.equal(signal.reason?.code, argument === 'spared' ? undefined : 'cancelled');
    }
  });

  it('sends nothing if the signal has aborted already', async () => {
    const { lab, listener } = await startLab();
    const doomed = withOptions(lab, { signal: AbortSignal.abort() });
    assert.equal((await failure(doomed.touch(), 'cancelled')).mayHaveRun, false);
    await lab.touch();
    assert.deepEqual([listener.stats().succeeded, listener.stats().failed], [1, 0]);
  });

  it('keeps a queued call from starting', async () => {
    const { handler, runs, release, started } = heldHandler();
    const { lab, queue } = await startLab({ work: handler }, { concurrency: 1 });
    const [doomed, cancel] = cancellable(lab);
    const calls = ['running', 'queued'].map((job) => failure(doomed.work(job), 'cancelled'));
    await Promise.all([started(), untilQueueHolds(queue, 1)]);
    cancel();
    await Promise.all(calls);
    await until(() => runs[0].signal.aborted);
    release();
    await lab.touch();
    assert.equal(runs.length, 1);
  });

  it('follows a timeout that the node could not know of', async () => {
    const { handler, runs } = heldHandler();
    const interceptors = [(call, next) => next()];
    const { lab } = await startLab({ work: handler }, { interceptors });
    await lab.touch();
    // Long enough for the handler to start on a busy machine.
    await failure(withOptions(lab, { timeoutMs: 1500 }).work('x'), 'deadline_exceeded');
    assert.equal((await until(() => runs[0]?.signal.reason)).code, 'deadline_exceeded');
  });

  it('passes down through nested calls, and no node logs the giving up', async () => {
    const { opened, open } = gate();
    const work = () => {
      open(currentCall().signal);
      return sleep(60_000, '', { signal: currentCall().signal });
    };
    const inner = await startLab({ work });
    const middle = await startLab({ work: (job) => inner.lab.work(job) });
    const outer = await startLab({ work: (job) => middle.lab.work(job) });
    const [doomed, cancel] = cancellable(outer.lab);
    const call = failure(doomed.work('x'), 'cancelled');
    const signal = await opened;
    cancel();
    await call;
    const nodes = [inner, middle, outer];
    await until(() => nodes.every(({ listener }) => listener.stats().failed === 1));
    assert.equal(signal.reason.code, 'cancelled');
    assert.deepEqual(
      nodes.flatMap(({ logger }) => logger.lines),
      [],
    );
  });

  it('is sent once the connection is back', async () => {
    const link = await breakableLink();
    const { handler, runs, started } = heldHandler();
    const { lab, client } = await startLab({ work: handler }, { client: { url: link.url } });
    const [doomed, cancel] = cancellable(lab);
    const call = failure(doomed.work('x'), 'cancelled');
    await started();
    link.refuse();
    link.cut();
    await until(() => client.state === 'reconnecting');
    cancel();
    await call;
    link.refuse(false);
    await until(() => runs[0].signal.aborted);
  });

  it('ignores junk, and a cancellation without the user of the call', async () => {
    const { handler, runs, started } = heldHandler();
    const { lab, queue } = await startLab({ work: handler });
    const [doomed, cancel] = cancellable(lab);
    lab.work('spared').catch(() => {});
    doomed.work('witness').catch(() => {});
    await started(2);
    const channel = await bareChannel();
    const forged = JSON.stringify({ v: 1, cancel: [null, 7, { id: runs[0].id }], credit: 1 });
    for (const body of ['', 'null', '{', '{"v":1,"cancel":7}', forged]) {
      channel.publish('rpc.control', queue, Buffer.from(body));
    }
    await channel.checkQueue(queue);
    cancel();
    await until(() => runs[1].signal.aborted);
    assert.equal(runs[0].signal.aborted, false);
  });

  it('ends a request that an interceptor left behind', async () => {
    const { handler, runs, started } = heldHandler();
    const hedge = (call, next) => Promise.race([next(), started().then(() => 'cached')]);
    const { lab } = await startLab({ work: handler }, { proxy: { interceptors: [hedge] } });
    assert.equal(await lab.work('x'), 'cached');
    await until(() => runs[0].signal.aborted);
  });
});
