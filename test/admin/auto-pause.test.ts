import assert from 'node:assert/strict';
import sinon from 'sinon';
import { listen, runBatch } from 'amqp-remoting';
import { Busy } from '../contracts/shop.js';
import { bareChannel, queueExists } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { frameLink, recordStates, untilQueueHolds } from '../support/faults.js';
import { open, startLab } from '../support/lab.js';
import { sale, sides, startSales, takeParked } from '../support/messaging.js';
import { failure, until } from '../support/waiting.js';

const never = 600_000;

describe('automatic pause', () => {
  for (const probing of ['with a message', 'with a function']) {
    it(`sits out an outage, probing ${probing}, and parks and loses nothing`, async () => {
      const { sales, subscribe, groupQueue } = await startSales();
      const dependency = { up: true, refusals: 0 };
      const use = () => {
        if (dependency.up) return;
        dependency.refusals++;
        throw new Busy('the payment provider is down');
      };
      const handled = [];
      const probe = probing === 'with a function' ? use : undefined;
      const { listener, logger } = await subscribe(
        { made: ({ id }) => [use(), handled.push(id)] },
        {
          group: 'pay',
          concurrency: 4,
          retry: { attempts: 3, delayMs: 20 },
          autoPause: { errors: 3, when: Busy, coolDownMs: 20, probe },
        },
      );
      const states = recordStates(listener);
      await sales.made(sale(0));
      await until(() => handled.length === 1);

      dependency.up = false;
      const ids = Array.from({ length: 100 }, (_, id) => id);
      await Promise.all(ids.slice(1).map((id) => sales.made(sale(id))));
      await until(() => listener.pausedBy === 'errors');
      // Far more probes fail than any message has attempts.
      const before = dependency.refusals;
      await until(() => dependency.refusals > before + 12);
      const channel = await bareChannel();
      const depthOf = async (side) =>
        (await channel.checkQueue(groupQueue('pay') + side)).messageCount;
      await until(async () => (await depthOf('')) + (await depthOf('.retry')) > 90);

      dependency.up = true;
      await until(() => handled.length === ids.length);
      assert.deepEqual(
        handled.sort((a, b) => a - b),
        ids,
      );
      assert.deepEqual([states, listener.pausedBy], [['paused', 'running'], undefined]);
      assert.equal(await queueExists(`${groupQueue('pay')}.dead`), false);
      assert.match(
        logger.text(),
        /paused itself after 3 errors.*provider is down[^]*healthy again/,
      );
    });
  }

  it('counts only the chosen errors, and only within the window', async () => {
    const work = (job) => Promise.reject(new Error(job));
    const when = (error) => error.message === 'outage';
    const chosen = await startLab({ work }, { autoPause: { errors: 2, when, coolDownMs: never } });
    const brief = await startLab({ work }, { autoPause: { errors: 2, windowMs: 0 } });
    for (const job of ['typo', 'outage', 'typo', 'typo']) {
      await Promise.all([chosen, brief].map(({ lab }) => failure(lab.work(job), 'internal')));
    }
    assert.deepEqual([chosen.listener.state, brief.listener.state], ['running', 'running']);
    await failure(chosen.lab.work('outage'), 'internal');
    assert.equal(chosen.listener.state, 'paused');
  });

  it('still parks a message that fails in another way', async () => {
    const [queue, channel] = [uniqueQueue('Inbox', sides), await bareChannel()];
    const options = {
      queue,
      retry: { attempts: 2, delayMs: 0 },
      autoPause: { errors: 1, when: Busy },
    };
    const listener = await listen(await open(), options, () => assert.fail('a bug'));
    channel.sendToQueue(queue, Buffer.of());
    await takeParked(queue);
    assert.equal(listener.state, 'running');
  });

  it('survives a reconnect, ends on resume(), and does not end a pause()', async () => {
    let isAcknowledged = false;
    const link = await frameLink(undefined, (frame, each) => {
      isAcknowledged ||= frame.name === 'basic.ack' && frame.to === 'broker';
      each.pass(frame);
    });
    const probe = sinon.stub().returns(false);
    const work = () => assert.fail('down');
    const options = { node: { url: link.url }, autoPause: { errors: 1, coolDownMs: 10, probe } };
    const { lab, listener, server, queue } = await startLab({ work }, options);
    const trip = () => failure(lab.work(''), 'internal');
    await trip();
    // That follows the reply, and without it the cut would put the call back in the queue.
    await until(() => isAcknowledged);
    const states = recordStates(server);
    const channel = await bareChannel();
    await until(async () => (await channel.checkQueue(queue)).consumerCount === 0);
    for (const each of link.links) each.cut();
    await until(() => states.at(-1) === 'connected');
    const waiting = lab.echo('waited');
    await untilQueueHolds(queue, 1);
    await listener.resume();
    assert.equal(await waiting, 'waited');

    await trip();
    await listener.pause();
    probe.returns(true).resetHistory();
    await until(() => probe.called);
    await new Promise(setImmediate);
    assert.deepEqual([listener.state, listener.pausedBy], ['paused', 'request']);
  });

  it('needs a threshold', async () => {
    await assert.rejects(
      startLab({}, { autoPause: { coolDownMs: 1 } }),
      /"errors" must be an integer/,
    );
  });
});

describe('a listener', () => {
  it('can start paused, with its queue declared', async () => {
    const { lab, listener, queue } = await startLab({}, { paused: true });
    const call = lab.echo('later');
    await untilQueueHolds(queue, 1);
    await listener.resume();
    assert.equal(await call, 'later');

    const [rpc, inbox, channel] = [await open(), uniqueQueue(), await bareChannel()];
    await channel.assertQueue(inbox);
    const job = runBatch(rpc, {
      queue: inbox,
      paused: true,
      idleMs: 0,
      flushAfterMs: 0,
      process: () => 1,
      write: () => {},
    });
    channel.sendToQueue(inbox, Buffer.of());
    await untilQueueHolds(inbox, 1);
    await rpc.listeners.get(inbox).resume();
    assert.equal((await job).written, 1);
  });

  it('keeps rates, latencies and its last error', async () => {
    const work = (job) =>
      job === 'bad'
        ? Promise.reject(new RangeError('disk'))
        : new Promise((resolve) => setTimeout(resolve, 50, job));
    const { lab, listener } = await startLab({ work });
    assert.deepEqual([listener.stats().perSecond, listener.stats().p50Ms], [0, undefined]);
    await Promise.allSettled(['a', 'b', 'c', 'bad'].map((job) => lab.work(job)));
    const { succeeded, failed, perSecond, errorsPerSecond, p50Ms, p99Ms, lastError } =
      listener.stats();
    assert.deepEqual([succeeded, failed, lastError.message], [3, 1, 'RangeError: disk']);
    assert.ok(Math.abs(perSecond / errorsPerSecond - 4) < 0.1 && perSecond <= 4);
    assert.ok(p50Ms >= 44 && p99Ms >= p50Ms);
  });
});
