// One side runs until a message rests in a queue, and leaves. The other then opens what it finds.
// Both orders count: a fleet that is half upgraded, or rolled back, reads what today stored.

import assert from 'node:assert/strict';
import { breakableLink, untilQueueHolds } from '../support/faults.js';
import { until } from '../support/waiting.js';
import { group, listen, service } from './support/feeds.js';
import { brokerUser, depotAt, fail, holder, open, recorder, serve } from './support/fleet.js';
import { pairs } from './support/sides.js';

const listParked = async (side, queue) =>
  JSON.parse(await side.cli('dead', 'list', queue, '--json'));

/** Has `side` fail the feed's message once, and leave the copy in the queue with this suffix. */
async function failOnce(side, feed, suffix, options) {
  // Paused first, or it would take its own retry.
  const { handler, ran } = recorder(side, () => listener.pause().then(fail));
  const rpc = await open(side);
  const listener = await feed.consume(side, rpc, handler, options);
  await feed.send(side);
  const { call } = await ran();
  await until(() => listener.stats().retried + listener.stats().parked === 1);
  await rpc.close();
  await untilQueueHolds(feed.queue + suffix, 1);
  return call.id;
}

/** A node that never finishes a message, and whose connection the test can cut. */
async function startHanging(side, feed, options) {
  const [link, held] = [await breakableLink(), holder(side)];
  const rpc = await open(side, { url: link.url });
  return { ...held, link, listener: await feed.consume(side, rpc, held.handler, options) };
}

function itOpensEachQueue(writer, reader, createFeed, queueType) {
  let feed;
  beforeEach(async () => void (feed = await createFeed()));

  async function read(act, options) {
    const seen = recorder(reader, act);
    const rpc = await open(reader);
    const listener = await feed.consume(reader, rpc, seen.handler, { queueType, ...options });
    const run = await seen.ran();
    feed.assertWhole(reader, run);
    return { ...seen, listener, call: run.call };
  }

  it('opens the queue, and the message that waits in it', async () => {
    const rpc = await open(writer);
    await feed.consume(writer, rpc, fail, { queueType });
    await rpc.close();
    await feed.send(writer);
    await untilQueueHolds(feed.queue, 1);
    assert.equal((await read()).call.redelivered, false);
  });

  it('opens .retry, and counts the attempt that was made', async () => {
    const retry = { attempts: 2, delayMs: 0 };
    const id = await failOnce(writer, feed, '.retry', { queueType, retry });
    const { call, listener, runs } = await read(fail, { retry });
    await until(() => listener.stats().parked === 1);
    assert.deepEqual([call.id, call.redelivered, runs.length], [id, true, 1]);
  });

  it('opens .suspect, and counts the crashes that were had', async () => {
    const crash = ({ link }) => [link.refuse(), link.cut()];
    let node = await startHanging(writer, feed, { queueType });
    await feed.send(writer);
    const { id } = (await node.ran()).call;
    for (let crashes = 1; crashes < 3; crashes++) {
      crash(node);
      await (node = await startHanging(writer, feed, { queueType })).ran();
    }
    crash(node);
    await untilQueueHolds(`${feed.queue}.suspect`, 1);

    const after = await startHanging(reader, feed, { queueType });
    const run = await after.ran();
    feed.assertWhole(reader, run);
    crash(after);
    const last = await startHanging(reader, feed, { queueType });
    await until(() => last.listener.stats().parked === 1);
    assert.deepEqual([run.call.id, after.runs.length, last.runs.length], [id, 1, 0]);
  });

  it('opens .dead, and replays it', async () => {
    const since = Date.now();
    const id = await failOnce(writer, feed, '.dead', { queueType, retry: { attempts: 1 } });
    const [parked, ...others] = await listParked(reader, feed.queue);
    assert.deepEqual(
      [parked.id, parked.reason, parked.failures, parked.userId, others],
      [id, 'failed', 1, brokerUser(), []],
    );
    assert.match(parked.error, /The disk is full/);
    assert.ok(Date.parse(parked.parkedAt) >= since, parked.parkedAt);
    await reader.cli('dead', 'replay', feed.queue);
    assert.equal((await read()).call.id, id);
  });
}

for (const [writer, reader] of pairs) {
  describe(`what ${writer.name} stored, opened by ${reader.name}`, () => {
    for (const createFeed of [service, group, listen]) {
      for (const queueType of ['classic', 'quorum']) {
        describe(`${createFeed.name}, ${queueType}`, () =>
          itOpensEachQueue(writer, reader, createFeed, queueType));
      }
    }

    it('waits until a retry is due', async () => {
      const [feed, since, delayMs] = [service(), Date.now(), 1500];
      await failOnce(writer, feed, '.retry', { retry: { delayMs } });
      const { handler, ran } = recorder(reader);
      await feed.consume(reader, await open(reader), handler, { retry: { delayMs: 0 } });
      await ran();
      assert.ok(Date.now() - since >= delayMs);
    });

    it('lists a call that expired in a quorum queue, and answers one that waits', async () => {
      const { queue, rpc } = await serve(writer, {}, { queueType: 'quorum' });
      await rpc.close();
      const depot = await depotAt(writer, queue);
      const late = writer.withOptions(depot, { timeoutMs: 1000 }).work('late');
      await assert.rejects(late, { code: 'deadline_exceeded' });
      await untilQueueHolds(`${queue}.dead`, 1);
      const result = depot.work('a');
      await untilQueueHolds(queue, 1);

      await serve(reader, {}, { queue, queueType: 'quorum' });
      assert.equal(await result, 'did a');
      const [{ reason, replayable }] = await listParked(reader, queue);
      assert.deepEqual([reason, replayable], ['expired', false]);
    });

    it('lists and replays what a batch job parked', async () => {
      const [feed, rpc] = [await group(), await open(writer)];
      await (await feed.consume(writer, rpc, fail)).close();
      await feed.send(writer);
      const aborter = new AbortController();
      await writer.runBatch(rpc, {
        queue: writer.createParcelsSource(feed.address),
        retry: { attempts: 1 },
        signal: aborter.signal,
        idleMs: 10_000,
        process: (event) => event,
        write: fail,
        onProgress: () => aborter.abort(),
      });
      const [{ reason, error }] = await listParked(reader, feed.queue);
      assert.match(`${reason}: ${error}`, /^failed: .*The disk is full/);

      await reader.cli('dead', 'replay', feed.queue);
      const { handler, ran } = recorder(reader);
      await feed.consume(reader, await open(reader), handler);
      feed.assertWhole(reader, await ran());
    });
  });
}
