import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { withOptions } from 'amqp-remoting';
import { ownBroker } from '../broker/own-broker.js';
import { createNewerLabProxy, exportNewerLab } from '../contracts/lab.rpc.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { holdClock } from '../support/clock.js';
import { breakableLink, frameLink, heldHandler, recordStates } from '../support/faults.js';
import { untilQueueHolds } from '../support/faults.js';
import { open, serveLab } from '../support/lab.js';
import { jobs, packOf, startPacking } from '../support/packs.js';
import { gate, until } from '../support/waiting.js';

const type = 'rpc.pack.v1';
const echo = { jsonrpc: '2.0', id: 1, method: 'echo', params: [''], meta: { v: 1 } };
/** More than any node lets a call wait for a slot. */
const pastPatienceMs = 200;

async function untilConsumers(queue, count, url = undefined) {
  const channel = await bareChannel(url);
  await until(async () => (await channel.checkQueue(queue)).consumerCount === count);
}

describe('a node whose slots are full of packed calls', () => {
  /** Its four slots are held, by calls that end one by one through `ends`. */
  async function startFull(count, options = {}) {
    const node = await startPacking({ concurrency: 4, ...options });
    const [runs, ends] = [[], new Map()];
    node.behaviour.work = (job) => {
      runs.push(job);
      if (job.startsWith('quick')) return job;
      const ending = gate();
      ends.set(job, ending.open);
      return ending.opened.then(() => job);
    };
    const calls = node.workAll(jobs(count));
    calls.catch(() => {});
    await until(() => runs.length >= 4);
    async function getStuck(consumersLeft) {
      node.clock.advance(pastPatienceMs);
      await untilConsumers(node.queue, consumersLeft);
    }
    function endAll() {
      node.behaviour.work = (job) => job;
      for (const end of ends.values()) end();
    }
    return { ...node, runs, ends, endAll, calls, getStuck };
  }

  it('hands back the rest of a pack, as not run', async () => {
    const { handler, runs, release, started } = heldHandler();
    const { queue } = await serveLab({ work: handler }, { concurrency: 3 });
    const [{ send, replies }, clock] = [await bareClient(queue), holdClock()];
    send(packOf(jobs(20)), { type });
    await started(3);
    clock.advance(pastPatienceMs);
    const handedBack = JSON.parse((await until(() => replies[0])).content);
    assert.deepEqual(
      handedBack.map(({ id, error }) => [id, error.code, error.data.mayHaveRun]),
      jobs(20)
        .slice(3)
        .map((id) => [id, -32001, false]),
    );
    release();
    const answered = JSON.parse((await until(() => replies[1])).content);
    assert.deepEqual([answered.map(({ result }) => result), runs.length], [jobs(3), 3]);
  });

  it('lets the rest of a pack wait for slots that come free in time', async () => {
    const { behaviour, burst, listener } = await startPacking({ concurrency: 4 });
    let most = 0;
    behaviour.work = (job) => {
      most = Math.max(most, listener.stats().running);
      return sleep(2, job);
    };
    assert.deepEqual([await burst(20), most], [[20], 4]);
  });

  it('lets them wait longer if it is the only node, and its slots keep coming free', async () => {
    const { queue, ends, runs, clock, getStuck } = await startFull(12);
    const channel = await bareChannel();
    for (const [index, job] of jobs(5).entries()) {
      clock.advance(8);
      ends.get(job)();
      await until(() => runs.length === 5 + index);
      // Time for a review that would wrongly stop the consumer.
      await sleep(10);
      assert.equal((await channel.checkQueue(queue)).consumerCount, 1);
    }
    await getStuck(0);
  });

  it('gives up the order of its one slot, once there is another node', async () => {
    const { handler, runs, started } = heldHandler();
    const { queue } = await serveLab({ work: handler }, { concurrency: 1 });
    const { send, replies } = await bareClient(queue);
    send(packOf(jobs(5)), { type });
    await started();
    await serveLab({}, { queue });
    const handedBack = JSON.parse((await until(() => replies[0])).content);
    assert.deepEqual([handedBack.map(({ id }) => id), runs.length], [jobs(5).slice(1), 1]);
  });

  for (const queueType of ['classic', 'quorum']) {
    it(`gets none of what it hands back, while another has room: ${queueType}`, async () => {
      const { queue, calls, runs, endAll, clock } = await startFull(8, { queueType });
      const other = heldHandler();
      await serveLab({ work: other.handler }, { queue, queueType, concurrency: 4 });
      // Not by the count of consumers: a quorum queue counts a cancelled one while it holds messages.
      clock.advance(pastPatienceMs);
      await other.started(4);
      endAll();
      other.release();
      assert.deepEqual([await calls, runs], [jobs(8), jobs(4)]);
      assert.ok(
        other.runs.every(({ redelivered }) => !redelivered),
        'None may have run before.',
      );
    });
  }

  it('leaves later calls to another, though none of its own waits', async () => {
    const { lab, queue, getStuck } = await startFull(4);
    const { listener } = await serveLab({}, { queue });
    await getStuck(1);
    for (const job of jobs(6)) await lab.echo(job);
    assert.equal(listener.stats().succeeded, 6);
  });

  it('puts calls that came alone back in the queue, with their sender and their time', async () => {
    const { lab, queue, getStuck, endAll, runs } = await startFull(4);
    const alone = withOptions(lab, { pack: false, timeoutMs: 20_000 });
    const [plain, channel] = [await bareClient(queue), await bareChannel()];
    const calls = Promise.all(['a', 'b'].map((job) => alone.work(job)));
    const asked = plain.ask(packOf(['c'])[0]);
    // The node takes three more, and the broker keeps the fourth.
    void alone.work('d').catch(() => {});
    await untilQueueHolds(queue, 1);
    await getStuck(0);
    await until(async () => (await channel.checkQueue(queue)).messageCount === 4);
    const seen = [];
    const note = (call, next) => seen.push(call) && next();
    await serveLab({ work: (job) => job }, { queue, interceptors: [note] });
    assert.deepEqual([await calls, (await asked).result], [['a', 'b'], 'c']);
    const { caller, userId, redelivered, remainingMs } = seen.find(({ args }) => args[0] === 'a');
    assert.deepEqual([caller, userId, redelivered], ['client', 'guest', false]);
    assert.ok(remainingMs() <= 20_000 - pastPatienceMs / 2, `${remainingMs()} ms are left.`);
    endAll();
    assert.deepEqual(runs, jobs(4));
  });

  it('keeps an @atMostOnce call that waits, since a copy could repeat it', async () => {
    const { queue, getStuck, endAll } = await startFull(4);
    const { send, replies } = await bareClient(queue);
    for (const request of packOf(['once', 'a', 'b', 'c']))
      send({ ...request, meta: { v: 1, atMostOnce: request.id === 'once' } });
    await untilQueueHolds(queue, 1);
    await getStuck(0);
    await serveLab({}, { queue });
    await until(() => replies.length === 3);
    endAll();
    await until(() => replies.length === 4);
    assert.equal(JSON.parse(replies[3].content).result, 'once');
  });

  it('keeps a call whose copy would lose its user at a node of another', async () => {
    const { queue, getStuck, endAll } = await startFull(4);
    const { channel, send, replies } = await bareClient(queue);
    const { queue: node } = await channel.assertQueue('', { exclusive: true, durable: false });
    await channel.bindQueue(node, 'rpc.control', node);
    const peer = { node, methods: ['work'], asks: true };
    channel.publish('rpc.control', queue, Buffer.from(JSON.stringify({ v: 1, peer })));
    await until(() => channel.get(node, { noAck: true }));
    for (const request of packOf(['signed', 'a', 'b', 'c']))
      send(request, request.id === 'signed' ? { userId: 'guest' } : {});
    await untilQueueHolds(queue, 1);
    await getStuck(0);
    await serveLab({}, { queue });
    await until(() => replies.length === 3);
    endAll();
    assert.equal(JSON.parse((await until(() => replies[3])).content).result, 'signed');
  });

  it('runs a call once whose way back to the queue a memory alarm holds up', async () => {
    const [broker, { handler, runs, started, release }] = [await ownBroker(), heldHandler()];
    const { url } = broker;
    let isCopying = false;
    const link = await frameLink(url, (frame, each) => {
      isCopying ||= frame.name === 'connection.blocked';
      each.pass(frame);
    });
    const { queue } = await serveLab(
      { work: handler },
      { concurrency: 2, node: { url: link.url } },
    );
    const [{ send, replies }, clock] = [await bareClient(queue, url), holdClock()];
    send(packOf(jobs(2)), { type });
    for (const request of packOf(['waits', 'queued'])) send(request);
    await Promise.all([started(2), untilQueueHolds(queue, 1, url)]);
    broker.block();
    clock.restore();
    await until(() => isCopying);
    release();
    broker.unblock();
    await until(() => replies.length >= 3);
    await (await bareClient(queue, url)).ask(packOf(['last'])[0]);
    assert.equal(runs.filter(({ argument }) => argument === 'waits').length, 1);
  });

  it('learns of a newer node that started while it had no consumer', async () => {
    const first = await serveLab();
    const { queue, getStuck, endAll, clock } = await startFull(4, {
      queue: first.queue,
      onceServing: () => first.server.close(),
    });
    await getStuck(0);
    clock.restore();
    await exportNewerLab(await open(), { added() {} }, { queue });
    endAll();
    await untilConsumers(queue, 2);
    const newer = createNewerLabProxy(await open(), { queue, pack: false });
    for (let call = 0; call < 4; call++) await newer.added();
  });

  it('takes no more than it can start when its packs have ended, and lone calls fill it', async () => {
    const { queue, ends, runs, getStuck, clock } = await startFull(11);
    await getStuck(0);
    for (const [index, job] of jobs(4).entries()) {
      ends.get(job)();
      await until(() => runs.length === 5 + index);
    }
    clock.restore();
    const other = heldHandler();
    await serveLab({ work: other.handler }, { queue });
    await other.started(3);
  });

  it('gives back what it took too many, once it had its usual prefetch again', async () => {
    const { lab, queue, ends, runs, getStuck, clock } = await startFull(4);
    await getStuck(0);
    clock.restore();
    const alone = withOptions(lab, { pack: false });
    const callAlone = (all) => all.forEach((job) => alone.work(job).catch(() => {}));
    callAlone(['a', 'b']);
    for (const [index, job] of jobs(2).entries()) {
      ends.get(job)();
      await until(() => runs.length === 5 + index);
    }
    await untilConsumers(queue, 0);
    for (const job of jobs(4)) ends.get(job)();
    await untilConsumers(queue, 1);
    callAlone(['c', 'd', 'e', 'f']);
    await until(() => runs.length === 8);
    const other = heldHandler();
    await serveLab({ work: other.handler }, { queue });
    await other.started(2);
  });

  it('fills each slot that comes free, and no more', async () => {
    const { queue, ends, runs, getStuck, endAll, calls } = await startFull(8);
    await getStuck(0);
    for (const [index, job] of jobs(3).entries()) {
      await untilQueueHolds(queue, 4 - index);
      ends.get(job)();
      await until(() => runs.length === 5 + index);
    }
    await untilQueueHolds(queue, 1);
    endAll();
    assert.deepEqual(await calls, jobs(8));
  });

  it('answers quick calls through its one free slot', async () => {
    const { lab, ends, getStuck } = await startFull(4);
    await getStuck(0);
    ends.get('job 0')();
    for (const job of jobs(20)) assert.equal(await lab.work(`quick ${job}`), `quick ${job}`);
  });

  for (const [what, interrupt] of Object.entries({
    'its packs have ended': () => {},
    'a pause': ({ listener }) => listener.pause().then(() => listener.resume()),
    'a reconnect': async ({ listener }, link) => {
      const states = recordStates(listener);
      link.cut();
      await until(() => states.at(-1) === 'running');
    },
  })) {
    it(`uses all its slots again after ${what}`, async () => {
      const link = await breakableLink();
      const node = await startFull(4, { node: { url: link.url } });
      await node.getStuck(0);
      node.clock.restore();
      await interrupt(node, link);
      node.endAll();
      assert.deepEqual(await node.calls, jobs(4));
      const { handler, started } = heldHandler();
      node.behaviour.work = handler;
      for (const job of jobs(4))
        withOptions(node.lab, { pack: false })
          .work(job)
          .catch(() => {});
      await started(4);
    });
  }

  it('keeps one consumer again once it has room', async () => {
    let consumes = 0;
    const link = await frameLink(undefined, (frame, each) => {
      if (frame.name === 'basic.consume') consumes++;
      each.pass(frame);
    });
    const { lab, queue, getStuck, endAll, calls } = await startFull(4, { node: { url: link.url } });
    await getStuck(0);
    endAll();
    await calls;
    await untilConsumers(queue, 1);
    const before = consumes;
    for (const job of jobs(10)) await lab.echo(job).then(() => sleep(5));
    assert.equal(consumes, before);
  });

  it('invites no packs just after its slots have been full for a while', async () => {
    const { handler, started, release } = heldHandler();
    const { queue } = await serveLab({ work: handler }, { concurrency: 4 });
    const [{ send, ask, replies }, clock] = [await bareClient(queue), holdClock()];
    for (const request of packOf(jobs(4))) send(request);
    await started(4);
    clock.advance(20);
    release();
    await until(() => replies.length === 4);
    assert.equal((await ask(echo)).meta, undefined);
    clock.advance(1000);
    assert.equal((await ask(echo)).meta.packable, true);
  });

  it('invites no packs while most of its slots are taken', async () => {
    const { handler, started } = heldHandler();
    const { queue } = await serveLab({ work: handler }, { concurrency: 4 });
    const { send, ask } = await bareClient(queue);
    holdClock();
    assert.equal((await ask(echo)).meta.packable, true);
    for (const request of packOf(jobs(2))) send(request);
    await started(2);
    assert.equal((await ask(echo)).meta, undefined);
  });
});
