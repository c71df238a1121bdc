import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { subscribeSales } from '../contracts/shop.rpc.js';
import { afterTest } from '../support/cleanup.js';
import { startDatabase } from '../support/database.js';
import { readiness, recordStates } from '../support/faults.js';
import { sale } from '../support/messaging.js';
import { gate, until } from '../support/waiting.js';
import { active, byKey, roleOf, startLedger } from './support.js';

describe('orderBy, when a whole group could stall', () => {
  it('is not running while the only instance that handles the next event is paused', async () => {
    const { join, sales } = await startLedger();
    const log = [];
    const older = await join((id) => log.push(`made ${id}`));
    const newer = await join((id) => log.push(`made ${id}`), {
      handlers: { refunded: (id) => log.push(`refunded ${id}`) },
    });
    await newer.listener.pause();
    const states = recordStates(older.listener);
    await Promise.all([sales.refunded(1), sales.made(sale(2))]);
    await until(() => older.listener.state === 'recovering', 20_000);
    assert.equal(await readiness(older.server), 503);
    // One more turn, which must say nothing new.
    await active(older);
    await until(() => roleOf(older) === 'standby');
    assert.deepEqual([log, states], [[], ['recovering']]);
    assert.equal(older.logger.warnings(/hands over/).length, 1);
    assert.equal(older.logger.warnings(/stalled.*only another instance handles/).length, 1);
    await newer.listener.resume();
    await until(() => older.listener.state === 'running');
    assert.deepEqual(log, ['refunded 1', 'made 2']);
  });

  it('says on both sides that an abandoned handler keeps a paused instance from handing over', async () => {
    const { join, publish } = await startLedger({ handlerTimeoutMs: 20, abandonAfterMs: 20 });
    const { opened, open: release } = gate();
    const done = [];
    const first = await join(() => opened);
    const second = await join((id) => done.push(id));
    afterTest(release);
    await publish([0]);
    await until(() => first.listener.stats().failed === 1);
    await first.listener.pause();
    await until(() => second.listener.state === 'recovering', 10_000);
    await sleep(1200);
    for (const { logger } of [first, second])
      assert.equal(logger.warnings(/stalled.*cannot hand over/).length, 1);
    await first.listener.resume();
    await until(() => second.listener.state === 'running');
    await first.listener.pause();
    release();
    await until(() => done.length === 1);
    assert.equal(second.listener.state, 'running');
  });

  it('hands over when its inbox has lost its database', async () => {
    const { queue, publish } = await startLedger();
    const database = await startDatabase();
    const log = [];
    const joinWithInbox = async (name) => {
      const node = await database.node();
      const options = { queue, group: 'ledger', orderBy: byKey, inbox: node.db };
      const made = ({ id }) => void log.push(`${name} ${id}`);
      return { ...node, listener: await subscribeSales(node.rpc, { made }, options) };
    };
    const first = await joinWithInbox('first');
    await joinWithInbox('second');
    await first.db.close();
    await publish([0, 1]);
    await until(() => log.length === 2, 10_000);
    assert.deepEqual(log, ['second 0', 'second 1']);
    assert.deepEqual([first.listener.state, roleOf(first)], ['recovering', 'standby']);
    assert.equal(first.logger.warnings(/has handed over: its database/).length, 1);
  });
});
