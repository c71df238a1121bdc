import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { withOptions } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { frameLink, readiness, recordStates } from '../support/faults.js';
import { labService, open, recordingLogger, serveLab } from '../support/lab.js';
import { numbers } from '../support/messaging.js';
import { failure, until } from '../support/waiting.js';

const forced = [320, 'CONNECTION_FORCED - maintenance'];

describe('a broker that closes connections', () => {
  it('forty times in a burst leaves every caller and listener working', async () => {
    const link = await frameLink();
    const server = await open({ url: link.url });
    const queues = numbers(20).map(() => uniqueQueue('Lab'));
    for (const queue of queues) await exportLab(server, labService(), { queue });
    const callers = await Promise.all(numbers(4).map(() => open({ url: link.url })));
    const callAll = () =>
      Promise.all(
        callers.flatMap((rpc) => queues.map((queue) => createLabProxy(rpc, { queue }).echo(queue))),
      );
    await callAll();
    const pending = callAll();
    for (const gapMs of fc.sample(fc.integer({ min: 20, max: 150 }), { seed: 1, numRuns: 40 })) {
      for (const each of link.links) each.closeConnection(...forced);
      await sleep(gapMs);
    }
    for (const answers of [await pending, await callAll()]) {
      assert.deepEqual(
        answers,
        callers.flatMap(() => queues),
      );
    }
    for (const rpc of [server, ...callers]) await until(async () => (await readiness(rpc)) === 200);
  });

  for (const close of [forced, [541, 'INTERNAL_ERROR']]) {
    for (const after of ['connection.open-ok', 'channel.open-ok']) {
      it(`with ${close[0]} in the same read as ${after} is reconnected to`, async () => {
        const { queue } = await serveLab();
        let strikes = 0;
        const link = await frameLink(brokerUrl(), (frame, each) => {
          each.pass(frame);
          if (frame.name === after && ++strikes <= 3) each.closeConnection(...close);
        });
        const lab = createLabProxy(await open({ url: link.url }), { queue });
        assert.equal(await lab.echo('back'), 'back');
        assert.ok(strikes > 3);
      });
    }
  }
});

describe('a broker that stops answering', () => {
  /** Swallows the first frames of these names on their way to the client, one of each. */
  function swallowing(...names) {
    return frameLink(brokerUrl(), (frame, link) => {
      if (frame.to === 'client' && frame.name === names[0]) names.shift();
      else link.pass(frame);
    });
  }

  it('is waited for only so long, at any step, and the process is not ready meanwhile', async () => {
    const { queue } = await serveLab();
    const caller = async (...names) => {
      const logger = recordingLogger();
      const rpc = await open({ url: (await swallowing(...names)).url, logger });
      const lab = createLabProxy(rpc, { queue, timeoutMs: 50_000 });
      const patient = lab.echo('at last');
      await until(async () => (await readiness(rpc)) === 503);
      const { message } = await failure(
        withOptions(lab, { timeoutMs: 10 }).touch(),
        'deadline_exceeded',
      );
      assert.match(message, /it has no (reply queue|channel to send on)/, names[0]);
      assert.equal(await patient, 'at last');
      assert.equal(await readiness(rpc), 200);
      assert.match(logger.text(), /gave no answer in \d+ s/);
    };
    const listener = async () => {
      let isStalling = false;
      const link = await frameLink(brokerUrl(), (frame, each) => {
        if (isStalling && frame.name === 'basic.cancel-ok') isStalling = false;
        else each.pass(frame);
      });
      const { listener } = await serveLab({}, { node: { url: link.url } });
      isStalling = true;
      await listener.pause();
      await listener.resume();
      await until(() => listener.state === 'running');
    };
    await Promise.all([
      caller('channel.open-ok'),
      caller('confirm.select-ok'),
      caller('queue.declare-ok'),
      caller('queue.bind-ok', 'channel.close-ok'),
      listener(),
    ]);
  });

  it('has a caller that lost its reply queue say so, until it has another', async () => {
    const { queue } = await serveLab();
    const link = await frameLink();
    const rpc = await open({ url: link.url });
    const lab = createLabProxy(rpc, { queue });
    await lab.touch();
    const states = recordStates(rpc);
    link.onFrame((frame, each) =>
      frame.name === 'basic.consume'
        ? each.closeChannel(frame.channel, 403, 'ACCESS_REFUSED - no read access')
        : each.pass(frame),
    );
    link.links[0].cut();
    await until(() => rpc.state === 'reconnecting');
    assert.match((await failure(lab.touch(), 'permission_denied')).message, /no read access/);
    assert.deepEqual([link.links.length, await readiness(rpc)], [1, 503]);
    link.onFrame();
    await until(() => states.length === 2);
    assert.deepEqual([states, await lab.echo('x')], [['reconnecting', 'connected'], 'x']);
  });
});
