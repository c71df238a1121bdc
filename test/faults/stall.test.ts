import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import sinon from 'sinon';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { breakableLink } from '../support/faults.js';
import { open, recordingLogger } from '../support/lab.js';
import { startTs } from '../support/processes.js';
import { until } from '../support/waiting.js';

const advice =
  /event loop was blocked for about ([\d.]+) s.* off the event loop.* raise \?heartbeat= in the URL/;

function withHeartbeat(url, seconds) {
  const changed = new URL(url);
  changed.searchParams.set('heartbeat', seconds);
  return changed.href;
}

/** The warning for a link that is cut after `before`, which may move the clock as a stall would. */
async function warningAfter(heartbeat, before) {
  const link = await breakableLink();
  const logger = recordingLogger();
  await open({ url: withHeartbeat(link.url, heartbeat), logger });
  const now = performance.now.bind(performance);
  let skippedMs = 0;
  const clock = sinon.stub(performance, 'now').callsFake(() => now() + skippedMs);
  afterTest(() => clock.restore());
  await before((ms) => (skippedMs += ms));
  link.cut();
  return (await until(() => logger.warnings(/lost/)[0])).message;
}

describe('the warning for a lost connection', () => {
  it('names a handler that blocked until the broker gave up', async () => {
    const queue = uniqueQueue('Lab');
    const env = { AMQP_URL: withHeartbeat(brokerUrl(), 1) };
    const node = startTs('test/faults/blocking-node.ts', [queue], { env });
    await node.printed(/ready/);
    assert.equal(await createLabProxy(await open(), { queue }).work('4500'), 'done');
    const [warning] = await node.printed(/lost .*\n/);
    assert.match(warning, advice);
    assert.ok(Number(advice.exec(warning)[1]) >= 4.5, warning);
  }).timeout(60_000);

  it('names a stall that no timer has noticed yet', async () => {
    assert.match(await warningAfter(10, (stall) => stall(10_000)), advice);
  });

  it('names a stall that ended a little earlier', async () => {
    const warning = await warningAfter(10, async (stall) => {
      stall(10_000);
      // Timers fire in order, so the watch has ticked by the end of this one.
      await sleep(1001);
    });
    assert.match(warning, advice);
  });

  const blameless = {
    'there was none': [10, () => {}],
    'it was shorter than a heartbeat': [10, (stall) => stall(5000)],
    'heartbeats are off': [0, (stall) => stall(10_000)],
    'it was long ago': [
      10,
      async (stall) => {
        for (const ms of [10_000, 7000, 7000, 7000, 7000, 7000]) {
          stall(ms);
          await sleep(1001);
        }
      },
    ],
  };
  for (const [reason, [heartbeat, before]] of Object.entries(blameless)) {
    it(`names no stall if ${reason}`, async () => {
      assert.doesNotMatch(await warningAfter(heartbeat, before), /event loop|blocked|heartbeat=/);
    });
  }
});
