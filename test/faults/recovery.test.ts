import assert from 'node:assert/strict';
import { withOptions } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { bareChannel, bareServer } from '../support/bare.js';
import { brokerUrl, deleteAfterRun, uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler, recordStates, untilQueueHolds } from '../support/faults.js';
import { labService, open, serveLab, startLab } from '../support/lab.js';
import { failure, until } from '../support/waiting.js';

describe('recovery', () => {
  it('serves and calls after each of five drops, with one consumer on each queue', async () => {
    const link = await breakableLink();
    const { url } = link;
    const { lab, client, queue, listener } = await startLab({}, { node: { url }, client: { url } });
    const spy = await bareServer(uniqueQueue());
    // A slow first set-up of the reply queue would be recorded as an outage.
    await lab.touch();
    const [states, listenerStates] = [recordStates(client), recordStates(listener)];
    client.onStateChange(() => assert.fail('An observer that throws does no harm.'));
    for (let drop = 1; drop <= 5; drop++) {
      await lab.touch();
      link.cut();
      assert.equal(await lab.add(drop, 0), drop);
    }
    assert.deepEqual(states, Array(5).fill(['reconnecting', 'connected']).flat());
    assert.deepEqual(listenerStates, Array(5).fill(['recovering', 'running']).flat());

    createLabProxy(client, { queue: spy.queue })
      .touch()
      .catch(() => {});
    const { replyTo } = (await until(() => spy.requests[0])).message.properties;
    for (const name of [replyTo, queue]) {
      assert.equal((await spy.channel.checkQueue(name)).consumerCount, 1);
    }
  });

  for (const [name, whileAway] of [
    ['during its handler', false],
    ['until after its reply', true],
  ]) {
    it(`does not run a call again when only the caller is cut, ${name}`, async () => {
      const link = await breakableLink();
      const { handler, runs, release, started } = heldHandler();
      const { lab, client, listener } = await startLab(
        { work: handler },
        { client: { url: link.url } },
      );
      const call = lab.work('once');
      await started();
      // Its reply shows that the caller has the first call's confirm.
      await lab.touch();
      link.refuse(whileAway);
      link.cut();
      await until(() => client.state === 'reconnecting');
      if (!whileAway) await lab.touch();
      release();
      await until(() => listener.stats().running === 0);
      link.refuse(false);
      assert.equal(await call, 'once');
      await lab.touch();
      assert.equal(runs.length, 1);
    });
  }

  it('gets a reply again that was sent into a dying connection', async () => {
    const link = await breakableLink();
    const { handler, runs, release, started } = heldHandler();
    const { lab, server } = await startLab({ work: handler }, { client: { url: link.url } });
    const call = lab.work('once');
    await started();
    await lab.touch();
    link.stall();
    release();
    await server.close();
    link.cut();
    assert.equal(await call, 'once');
    assert.equal(runs.length, 1);
  });

  it('gets its replies while the broker still believes in its old connection', async () => {
    const link = await breakableLink();
    const { lab, client } = await startLab({}, { client: { url: link.url } });
    await lab.touch();
    link.cutClients();
    await until(() => client.state === 'reconnecting');
    for (let call = 0; call < 6; call++) await withOptions(lab, { timeoutMs: 5000 }).touch();
  });

  it('sends again, marked, a call whose confirm never came', async () => {
    const link = await breakableLink();
    const { handler, runs, release } = heldHandler();
    release();
    const { lab } = await startLab({ work: handler }, { client: { url: link.url } });
    await lab.touch();
    link.stall();
    const call = lab.work('again');
    link.cut();
    assert.equal(await call, 'again');
    assert.deepEqual(
      runs.map(({ redelivered }) => redelivered),
      [true],
    );
  });

  it('holds calls made during an outage, and fails them in time, with the cause', async () => {
    const link = await breakableLink();
    const { handler, runs, release } = heldHandler();
    release();
    const { lab, client } = await startLab({ work: handler }, { client: { url: link.url } });
    link.refuse();
    link.cut();
    await until(() => client.state === 'reconnecting');
    const patient = lab.work('patient');
    const error = await failure(
      withOptions(lab, { timeoutMs: 50 }).work('hasty'),
      'deadline_exceeded',
    );
    assert.match(error.message, /no connection to the broker/);
    assert.equal(error.mayHaveRun, false);
    link.refuse(false);
    assert.equal(await patient, 'patient');
    assert.deepEqual(
      runs.map(({ argument, redelivered }) => [argument, redelivered]),
      [['patient', false]],
    );
  });

  it('moves on to the next URL', async () => {
    const first = await breakableLink();
    const url = [first.url, brokerUrl()];
    const { lab } = await startLab({}, { node: { url }, client: { url } });
    await lab.touch();
    assert.equal(first.connections, 3);
    await first.close();
    assert.equal(await lab.echo('second'), 'second');
  });

  it('notices a silent connection by its heartbeat', async () => {
    const link = await breakableLink();
    const { lab } = await startLab(
      {},
      { client: { url: [`${link.url}?heartbeat=1`, brokerUrl()] } },
    );
    await lab.touch();
    link.stall();
    assert.equal(await lab.echo('through'), 'through');
  });

  it('has another node run a call under the same id when its node is cut off', async () => {
    const link = await breakableLink();
    const [first, second] = [heldHandler(), heldHandler()];
    const { lab, queue } = await startLab({ work: first.handler }, { node: { url: link.url } });
    const call = lab.work('x');
    await first.started();
    await serveLab({ work: second.handler }, { queue });
    link.refuse();
    link.cut();
    second.release();
    assert.equal(await call, 'x');
    assert.deepEqual([second.runs[0].id, second.runs[0].redelivered], [first.runs[0].id, true]);
  });

  it('keeps a handler that outlives its channel from harming the next', async () => {
    const link = await breakableLink();
    const [old, fresh] = [heldHandler(), heldHandler()];
    const work = (job) => (job === 'old' ? old : fresh).handler(job);
    const { lab, listener, logger, queue } = await startLab(
      { work },
      { node: { url: link.url }, concurrency: 1 },
    );
    const call = lab.work('old');
    await old.started();
    const states = recordStates(listener);
    link.refuse();
    link.cut();
    await untilQueueHolds(queue, 1);
    await (await bareChannel()).purgeQueue(queue);
    lab.work('fresh').catch(() => {});
    await untilQueueHolds(queue, 1);
    link.refuse(false);
    await Promise.all([until(() => states.length === 2), untilQueueHolds(queue, 0)]);
    assert.equal(fresh.runs.length, 0, 'the old handler still has the only slot');
    old.release();
    assert.equal(await call, 'old');
    await fresh.started();
    // Both deliveries have the tag 1, so a stray acknowledgement would have taken this one.
    await listener.close({ timeoutMs: 0 });
    await untilQueueHolds(queue, 1);
    assert.doesNotMatch(logger.text(), /delivery tag/);
  });

  it('declares a deleted queue again, and loses neither its running nor its waiting calls', async () => {
    const { handler, runs, release, started } = heldHandler();
    const { lab, queue, listener } = await startLab({ work: handler }, { concurrency: 1 });
    const calls = [lab.work('running'), lab.work('waiting')];
    await started();
    await untilQueueHolds(queue, 1);
    const [states, channel] = [recordStates(listener), await bareChannel()];
    await channel.deleteQueue(queue);
    calls.push(lab.work('meanwhile'));
    await until(() => states.length === 2);
    // The new consumer takes one of the two, and the other waits behind it.
    await untilQueueHolds(queue, 1);
    release();
    assert.deepEqual(await Promise.all(calls), ['running', 'waiting', 'meanwhile']);
    assert.equal(runs.filter(({ argument }) => argument === 'running').length, 1);
    assert.equal((await channel.checkQueue(queue)).consumerCount, 1);
  });

  it('loses no call that waited in a queue deleted during a pause', async () => {
    const { lab, queue, listener } = await startLab();
    await listener.pause();
    const call = lab.echo('waited');
    await untilQueueHolds(queue, 1);
    await (await bareChannel()).deleteQueue(queue);
    await listener.resume();
    assert.equal(await call, 'waited');
  });

  it('declares a deleted reply queue again, and resends what it awaited', async () => {
    const { queue, requests, reply, channel } = await bareServer(uniqueQueue());
    const call = createLabProxy(await open(), { queue }).echo('x');
    const first = await until(() => requests[0]);
    await channel.deleteQueue(first.message.properties.replyTo);
    const second = await until(() => requests[1]);
    assert.deepEqual([second.id, second.meta.redelivered], [first.id, true]);
    reply(second, { jsonrpc: '2.0', id: second.id, result: 'x' });
    assert.equal(await call, 'x');
  });

  it('waits briefly for a service that it knew, and then calls it unavailable', async () => {
    const { lab, server, queue } = await startLab();
    await lab.touch();
    await server.close();
    await (await bareChannel()).deleteQueue(queue);
    assert.equal((await failure(lab.touch(), 'unavailable')).mayHaveRun, false);
  });

  it('stays paused through a reconnect', async () => {
    const link = await breakableLink();
    const { lab, listener, server, queue } = await startLab({}, { node: { url: link.url } });
    await listener.pause();
    const states = recordStates(server);
    link.cut();
    await until(() => states.length === 2);
    const call = lab.echo('later');
    await untilQueueHolds(queue, 1);
    await listener.resume();
    assert.equal(await call, 'later');
  });

  it('names a queue that exists with other arguments, and harms neither it nor others', async () => {
    const { lab, server, logger } = await startLab();
    const [queue, channel] = [uniqueQueue(), await bareChannel()];
    await channel.assertQueue(queue, { durable: true, messageTtl: 600_000 });
    channel.sendToQueue(queue, Buffer.from('precious'));
    const error = await failure(exportLab(server, labService(), { queue }), 'unavailable');
    assert.match(error.message, new RegExp(`${queue}.*x-message-ttl`));
    assert.equal(server.listeners.has(queue), false);
    assert.deepEqual(
      logger.lines.filter(({ level }) => level !== 'debug'),
      [],
    );
    assert.equal((await channel.get(queue)).content.toString(), 'precious');
    assert.equal(await lab.echo('fine'), 'fine');
  });

  it('uses a plain durable queue that someone else declared', async () => {
    const queue = uniqueQueue();
    await (await bareChannel()).assertQueue(queue, { durable: true });
    assert.equal(await (await startLab({}, { queue })).lab.echo('fine'), 'fine');
  });

  it('serves from a quorum queue, which has a dead-letter route', async () => {
    const { lab, queue, server } = await startLab({}, { queueType: 'quorum' });
    const dead = deleteAfterRun(`${queue}.dead`);
    assert.deepEqual(await Promise.all([lab.echo('a'), lab.echo('b')]), ['a', 'b']);
    const asClassic = await failure(exportLab(server, labService(), { queue }), 'unavailable');
    assert.match(asClassic.message, /inequivalent arg/);
    await server.close();

    const channel = await bareChannel();
    channel.publish('rpc', queue, Buffer.from('given up'));
    channel.reject(await until(() => channel.get(queue)), false);
    assert.equal((await until(() => channel.get(dead))).content.toString(), 'given up');
  });
});
