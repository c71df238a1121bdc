// What version 1 of the tables holds, as the release that brought them wrote it. Never edit the fixture.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { currentCall } from 'amqp-remoting';
import { Overdrawn } from '../contracts/till.js';
import { createTillProxy, exportTill } from '../contracts/till.rpc.js';
import { keyed } from '../once/till.js';
import { deleteAfterRun } from '../support/broker.js';
import { openPool, startDatabase } from '../support/database.js';
import { sides } from '../support/messaging.js';
import { rejection, until } from '../support/waiting.js';

const fixture = readFileSync(new URL('tables-1.sql', import.meta.url), 'utf8');
/** Keys are stored as a digest that takes in the queue's name, which so cannot be unique. */
const queue = 'amqp-remoting-stored-tables';

describe('stored tables', () => {
  it('of version 1 give their outcomes, and their messages whole', async () => {
    const { schema, node } = await startDatabase();
    const pool = await openPool();
    await pool[pool.exec ? 'exec' : 'query'](fixture.replaceAll('"stored"', schema));
    for (const side of ['', ...sides]) deleteAfterRun(queue + side);
    const { rpc, db } = await node({ paused: true });
    const filed = [];
    const file = (item) => void filed.push([item, currentCall().idempotencyKey]);
    await exportTill(rpc, { file, pay: assert.fail, refund: assert.fail }, { queue, inbox: db });

    const till = createTillProxy(rpc, { queue });
    const receipt = await keyed(till, 'paid').pay('tea', { b: '2', a: '1' });
    assert.deepEqual(receipt, { number: 1, at: new Date(5) });
    assert.deepEqual(await rejection(keyed(till, 'refused').pay('cake')), new Overdrawn(7n));
    await keyed(till, 'void').refund('tea');

    await db.replayParked();
    await db.relay.resume();
    await until(() => filed.length === 3);
    assert.deepEqual(
      filed.sort(),
      ['due', 'parked', 'scheduled'].map((item) => [`${item} é`, item]),
    );
  });
});
