import assert from 'node:assert/strict';
import { ownBrokerWith } from '../broker/own-broker.js';
import { brokerUrl } from '../support/broker.js';
import { breakableLink, frameLink, recordStates } from '../support/faults.js';
import { takeParked } from '../support/messaging.js';
import { until } from '../support/waiting.js';
import { poison } from './kinds.js';
import { hold, stage, startFleet } from './stage.js';

/** A node whose link `cut` breaks. That resolves once the broker has delivered everything again. */
async function serveOnLink(s, handler, options = {}) {
  const link = await breakableLink();
  const node = await s.serve(handler, { ...options, node: { url: link.url } });
  async function cut() {
    const states = recordStates(node.listener);
    link.cut();
    await until(() => states.at(-1) === 'running');
    await s.untilQueued(0);
  }
  return { ...node, link, cut };
}

/** A node whose broker takes back what it holds, until `outlast` has seen that `count` times. */
async function serveWithTimeout(kind, handler, options = {}) {
  const conditions = { consumerTimeoutMs: 100 };
  const { url } = await ownBrokerWith(conditions);
  let timeouts = 0;
  const link = await frameLink(url, (frame, each) => {
    if (frame.name === 'basic.cancel') timeouts++;
    each.pass(frame);
  });
  const s = await stage(kind, url);
  const node = await s.serve(handler, { ...options, queueType: 'quorum', node: { url: link.url } });
  async function outlast(count) {
    await until(() => timeouts >= count || node.listener.stats().parked > 0);
    conditions.consumerTimeoutMs = undefined;
    assert.equal(node.listener.stats().parked, 0);
  }
  return { s, node, outlast };
}

describe('a message that the broker delivers again', () => {
  for (const kind of ['call', 'one-way call', 'event', 'listen']) {
    /** The second message is behind the first, so the first has been seen again by then. */
    async function assertRanOnce(s, node, sending) {
      await s.succeeds(1, sending);
      await s.succeeds(2);
      assert.equal(s.runsOf(1).length, 1);
      await s.assertNothingLeft(node);
    }

    it(`is not run again while it runs, and its result counts: ${kind}`, async () => {
      const [s, { held, release }] = [await stage(kind), hold()];
      const node = await serveOnLink(s, (n) => n === 1 && held);
      const sending = s.send(1);
      await s.started(1);
      await node.cut();
      await s.succeeds(3);
      release();
      await assertRanOnce(s, node, sending);
    });

    it(`is not run again when it has just finished: ${kind}`, async () => {
      const s = await stage(kind);
      const node = await serveOnLink(s, () => s.runs.length === 1 && node.link.stall('toBroker'));
      const sending = s.send(1);
      await until(() => s.runs[0]?.succeeded);
      await node.cut();
      await assertRanOnce(s, node, sending);
    });

    it(`is not run again after consumer timeouts: ${kind}`, async () => {
      const { held, release } = hold();
      const { s, node, outlast } = await serveWithTimeout(kind, (n) => n === 1 && held);
      const sending = s.send(1);
      await outlast(6);
      release();
      await s.succeeds(1, sending);
      await s.succeeds(2);
      assert.deepEqual([s.runsOf(1).length, node.listener.stats().parked], [1, 0]);
    });

    it(`has the failure of its first run count: ${kind}`, async () => {
      const [s, { held, release }] = [await stage(kind), hold()];
      const handler = (n) => n === 1 && held.then(() => assert.fail('boom'));
      const node = await serveOnLink(s, handler, { retry: { attempts: 2, delayMs: 0 } });
      const sending = s.send(1);
      await s.started(1);
      await node.cut();
      await s.succeeds(2);
      release();
      assert.equal(await s.failureOf(sending), s.isAwaited ? 'internal' : 'failed');
      assert.equal(s.runsOf(1).length, s.isAwaited ? 1 : 2);
    });
  }

  it('is not parked for waiting for a slot through consumer timeouts', async () => {
    const { held, release } = hold();
    const { s, node, outlast } = await serveWithTimeout('event', () => held, { concurrency: 1 });
    for (const n of [1, 2, 3]) await s.send(n);
    await outlast(10);
    release();
    // A timeout between a copy and its original's acknowledgement rightly leaves two of a message.
    const ran = () => [...new Set(s.runs.map(({ n }) => n))].sort();
    await until(() => ran().length + node.listener.stats().parked >= 3);
    assert.deepEqual(ran(), [1, 2, 3]);
    assert.equal(node.listener.stats().parked, 0);
  });

  for (const first of ['still runs', 'has finished']) {
    it(`is not mistaken for its twin without a message_id, which ${first}`, async () => {
      const [s, { held, release }] = [await stage('listen'), hold()];
      const node = await serveOnLink(s, (n) => n === 1 && first === 'still runs' && held);
      const sendTwin = () => s.channel.sendToQueue(s.queue, Buffer.from('1'));
      sendTwin();
      await s.started(1);
      await s.succeeds(2);
      // The node first sees the twin as a redelivery.
      node.link.stall('toClient');
      sendTwin();
      await s.untilQueued(0);
      await node.cut();
      release();
      await until(() => s.runsOf(1).filter(({ succeeded }) => succeeded).length >= 2);
      assert.equal(node.listener.stats().parked, 0);
    });
  }

  it('is not mistaken for an earlier twin that another node has had since', async () => {
    const [s, first, second] = [await stage('listen'), hold(), hold()];
    const sendTwin = () => s.channel.sendToQueue(s.queue, Buffer.from('1'));
    const node = await serveOnLink(s, () => first.held);
    sendTwin();
    await s.started(1);
    const other = await serveOnLink(s, () => s.runs.length > 2 && second.held);
    const states = recordStates(node.listener);
    node.link.refuse();
    node.link.cut();
    await s.started(1, 2);
    first.release();
    sendTwin();
    await s.started(1, 3);
    node.link.refuse(false);
    await until(() => states.at(-1) === 'running');
    other.link.refuse();
    other.link.cut();
    await s.started(1, 4);
  });

  it('does not take the success of a twin with the same message_id for its own', async () => {
    const [s, { held, release }] = [await stage('listen'), hold()];
    const handler = () => s.runs.length > 1 && held.then(() => assert.fail('boom'));
    const node = await serveOnLink(s, handler, { retry: { attempts: 1 } });
    await s.succeeds(1);
    await s.send(1);
    await s.started(1, 2);
    await node.cut();
    release();
    await takeParked(s.queue);
  });

  it('keeps the id that it was given for lack of one, over its retries', async () => {
    const notification = { jsonrpc: '2.0', method: 'store', params: [{ id: 1, at: new Date(1) }] };
    for (const [kind, body] of [
      ['listen', 1],
      ['one-way call', notification],
    ]) {
      const s = await stage(kind);
      await s.serve(() => assert.fail('boom'), { retry: { attempts: 3, delayMs: 0 } });
      for (let twins = 0; twins < 2; twins++)
        s.channel.sendToQueue(s.queue, Buffer.from(JSON.stringify(body)));
      await takeParked(s.queue, 2);
      const ids = s.runs.map(({ id }) => id);
      const runsById = [...new Set(ids)].map((id) => ids.filter((each) => each === id).length);
      assert.deepEqual([kind, runsById], [kind, [3, 3]]);
    }
  });

  it('runs once, and is answered, though its handler blocks past the heartbeats', async function () {
    this.timeout(120_000);
    const s = await stage('call');
    const url = new URL(brokerUrl());
    url.searchParams.set('heartbeat', '1');
    const fleet = startFleet(s, { harm: 'block', env: { AMQP_URL: url.href } });
    await fleet.ready();
    const ranAgain = fleet.eventually(() => fleet.started().filter((n) => n === poison).length > 1);
    const result = await Promise.race([
      s.send(poison),
      ranAgain.then(() => ({ outcome: 'ran again' })),
    ]);
    assert.equal(result.outcome, 'ok');
    assert.equal((await s.send(1)).outcome, 'ok');
    await fleet.handles(1);
    assert.deepEqual(fleet.started(), [poison, 1]);
    assert.match(fleet.output(), /^reconnecting$/m);
  });
});
