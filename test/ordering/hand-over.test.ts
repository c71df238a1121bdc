import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { currentCall } from 'amqp-remoting';
import { afterTest } from '../support/cleanup.js';
import { breakableLink, frameLink, readiness } from '../support/faults.js';
import { sale, takeParked } from '../support/messaging.js';
import { gate, until } from '../support/waiting.js';
import { active, assertInOrder, idOf, idsOf, roleOf, startLedger } from './support.js';

/** Longer than a standby takes to step in. Nothing can be waited for where nothing is to happen. */
const failoverMs = 2200;

/** Two instances. The first is active, and holds the first of three messages in its handler. */
async function startHolding(options = {}) {
  const link = await breakableLink();
  const group = await startLedger(options);
  const { opened, open: release } = gate();
  const log = [];
  const signals = [];
  const handler = (name) => async (id) => {
    log.push(`${name} starts ${id}`);
    signals.push(currentCall().signal);
    if (name === 'first' && id === 0) await opened;
  };
  const first = await group.join(handler('first'), { node: { url: link.url } });
  const second = await group.join(handler('second'));
  afterTest(release);
  await group.publish([0, 1, 2]);
  await until(() => log.length === 1);
  return { ...group, link, first, second, log, signals, release };
}

describe('orderBy, on several instances', () => {
  it('has one active and the others on standby, and ready', async () => {
    const { join, publish } = await startLedger();
    const instances = await Promise.all([1, 2, 3].map(() => join(() => {})));
    await publish(idsOf(1, 20).concat(idsOf(2, 20)));
    await until(() => instances.some(({ listener }) => listener.stats().succeeded === 40));
    assert.deepEqual(instances.map(roleOf).sort(), ['active', 'standby', 'standby']);
    for (const { listener, server, logger } of instances) {
      assert.equal(listener.state, 'running');
      assert.equal(await readiness(server), 200);
      assert.deepEqual(logger.warnings(/./), []);
    }
  });

  it('hands over on pause and on close only once its handler has returned', async () => {
    const leave = async (way) => {
      const { first, second, log, release } = await startHolding();
      const leaving = first.listener[way]();
      await sleep(failoverMs);
      assert.deepEqual([first, second].map(roleOf), ['active', 'standby']);
      release();
      await leaving;
      await until(() => log.length === 3);
      assert.deepEqual(log, ['first starts 0', 'second starts 1', 'second starts 2']);
    };
    await Promise.all(['pause', 'close'].map(leave));
  });

  it('is active again after a cut, and holds a key for the handler that still runs', async () => {
    const cut = async (queueType) => {
      const { link, second, log, signals, release, publish } = await startHolding({ queueType });
      link.cut();
      await publish([idOf(1, 0)]);
      await until(() => log.length === 2);
      await sleep(failoverMs);
      assert.equal(roleOf(second), 'standby');
      assert.equal(signals[0].aborted, false);
      release();
      await until(() => log.length === 4);
      assert.deepEqual(
        log,
        [0, idOf(1, 0), 1, 2].map((id) => `first starts ${id}`),
      );
    };
    await Promise.all(['classic', 'quorum'].map(cut));
  });

  it('recovers from a cut that comes while a handled message is being set aside', async () => {
    const link = await breakableLink();
    const { join, publish } = await startLedger({ retry: { delayMs: 1 } });
    const { opened, open: release } = gate();
    const done = [];
    let hasFailed = false;
    const handler = async (id) => {
      if (id === 0) await opened;
      if (id === idOf(1, 0) && !hasFailed) {
        hasFailed = true;
        link.stall();
        throw new Error('not yet');
      }
      done.push(id);
    };
    const { listener } = await join(handler, { node: { url: link.url } });
    const ids = [0, 1, idOf(1, 0)];
    await publish(ids);
    await until(() => listener.stats().retried === 1);
    release();
    await until(() => done.length === 1);
    link.cut();
    await until(() => done.includes(1) && done.includes(idOf(1, 0)));
    assertInOrder(done, ids);
  });

  it('stores no copy ahead of the acknowledgements of the messages before it', async () => {
    let losesAcks = true;
    const deaf = new Set();
    const link = await frameLink(undefined, (frame, each) => {
      if (losesAcks && frame.name === 'basic.ack' && frame.to === 'broker') deaf.add(each);
      if (!deaf.has(each)) each.pass(frame);
    });
    const { join, publish } = await startLedger({ retry: { delayMs: 1 } });
    const seen = [];
    const handler = async (id) => {
      if (id === 1) await until(() => deaf.size > 0);
      if (seen.push(id) === 2) throw new Error('not yet');
    };
    await join(handler, { node: { url: link.url } });
    await publish([0, 1]);
    await until(() => seen.length === 2);
    // Time for a copy to reach the broker by the connection that still works.
    await sleep(200);
    losesAcks = false;
    for (const each of deaf) each.cut();
    await until(() => seen.length >= 4);
    assert.deepEqual(seen, [0, 1, 0, 1]);
  });

  it('aborts the handlers of one that stays cut off, before the standby starts', async () => {
    const { link, first, log, signals } = await startHolding();
    signals[0].addEventListener('abort', () => log.push('first aborts'));
    link.refuse();
    link.cut();
    await until(() => log.length === 5);
    assert.deepEqual(log.slice(1), ['first aborts', ...[0, 1, 2].map((n) => `second starts ${n}`)]);
    assert.match(signals[0].reason.message, /no longer the active one/);
    link.refuse(false);
    await until(() => first.listener.state === 'running');
    assert.equal(roleOf(first), 'standby');
  });

  it('hands over when it pauses itself, and uses up no attempt', async () => {
    const { join, publish } = await startLedger({ retry: { attempts: 1 } });
    const done = [];
    const sick = await join(() => assert.fail('the database is down'), {
      autoPause: { errors: 1, coolDownMs: 100 },
    });
    await join((id) => done.push(id));
    await publish(idsOf(1, 5));
    await until(() => done.length === 5);
    assert.deepEqual(done, idsOf(1, 5));
    assert.equal(sick.listener.stats().parked, 0);
  });

  it('comes back from an automatic pause although the first message is a bad one', async () => {
    const { join, publish, ledger } = await startLedger({
      retry: { attempts: 2, delayMs: 10 },
      autoPause: { errors: 1, coolDownMs: 20 },
    });
    const done = [];
    const { listener } = await join((id) => (id === 0 ? assert.fail('bad') : done.push(id)));
    await publish([0, 1]);
    await until(() => listener.pausedBy === 'errors');
    await publish([idOf(1, 0)]);
    await takeParked(ledger);
    await until(() => done.length === 2);
    assert.deepEqual(done, [idOf(1, 0), 1]);
  });

  it('carries attempts, and a line that was set aside, over to the next instance', async () => {
    const { join, publish, ledger } = await startLedger({
      queueType: 'quorum',
      retry: { attempts: 2, delayMs: 3000 },
    });
    const seen = [];
    const handler = (id) => seen.push(id) && id === idOf(1, 0) && assert.fail('bad');
    const first = await join(handler);
    const second = await join(handler);
    await publish([...idsOf(1, 700), idOf(2, 0)]);
    await until(() => seen.includes(idOf(2, 0)));
    await first.listener.close();
    await until(() => seen.includes(idOf(1, 699)));
    assert.deepEqual(seen, [idOf(1, 0), idOf(2, 0), ...idsOf(1, 700)]);
    assert.equal(second.listener.stats().parked, 1);
    assert.equal((await takeParked(ledger))[0].properties.headers['rpc-failures'], 2);
  });

  it('hands over to the instance that handles the next event, and lets nothing pass it', async () => {
    const { join, sales } = await startLedger();
    const log = [];
    const older = await join((id) => log.push(`older made ${id}`));
    await join((id) => log.push(`newer made ${id}`), {
      handlers: { refunded: (id) => log.push(`newer refunded ${id}`) },
    });
    await Promise.all([sales.made(sale(1)), sales.refunded(1), sales.made(sale(2))]);
    await until(() => log.length === 3);
    assert.deepEqual(log, ['older made 1', 'newer refunded 1', 'newer made 2']);
    assert.equal(older.logger.warnings(/only another instance handles/).length, 1);
  });

  it("keeps a publisher's order through cuts of its connection", async () => {
    const link = await breakableLink();
    const { join, publish } = await startLedger({}, { url: link.url });
    const seen = [];
    await active(await join((id) => seen.push(id)));
    const ids = idsOf(1, 900);
    const publishing = [];
    for (let from = 0; from < ids.length; from += 300) {
      await publish(ids.slice(from, from + 1));
      // The broker gets these, but their confirms are lost.
      link.stall('toClient');
      publishing.push(publish(ids.slice(from + 1, from + 100)));
      await until(() => seen.includes(ids[from + 99]));
      link.stall();
      publishing.push(publish(ids.slice(from + 100, from + 200)));
      link.cut();
      publishing.push(publish(ids.slice(from + 200, from + 300)));
    }
    await Promise.all(publishing);
    await until(() => seen.includes(ids.at(-1)));
    assert.ok(seen.length > ids.length, 'Nothing was sent again.');
    assertInOrder(seen, ids);
  });
});
