import assert from 'node:assert/strict';
import { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import sinon from 'sinon';
import { currentCall, withOptions } from 'amqp-remoting';
import { Refused } from '../contracts/lab.js';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareClient, bareServer } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { atOneInstant, holdClock } from '../support/clock.js';
import { breakableLink, frameLink, heldHandler } from '../support/faults.js';
import { startFeed } from '../support/feed.js';
import { open, serveLab, startLab } from '../support/lab.js';
import { jobs, packOf, startPacking, watchSizes } from '../support/packs.js';
import { failure, rejection, until } from '../support/waiting.js';

/** A stand-in node that has told the caller to pack `echo`. */
async function startInvited(options = {}) {
  const server = await bareServer(uniqueQueue());
  const lab = createLabProxy(await open(options), { queue: server.queue });
  const call = lab.echo('');
  const request = await until(() => server.requests.pop());
  server.reply(request, {
    jsonrpc: '2.0',
    id: request.id,
    result: '',
    meta: { v: 1, packable: true },
  });
  await call;
  const sent = async (count) => {
    await until(() => server.requests.length >= count);
    const taken = server.requests.splice(0, count);
    return taken.map((each) => ({ ...each, calls: [JSON.parse(each.message.content)].flat() }));
  };
  return { ...server, lab, sent };
}

const echoOf = ({ id, params }) => ({ jsonrpc: '2.0', id, result: params[0] });

describe('packing', () => {
  describe('by the caller', () => {
    const sizesOf = (messages) => messages.map(({ calls }) => calls.length);
    const fire = (lab, texts) =>
      atOneInstant(() => texts.forEach((text) => lab.echo(text).catch(() => {})));
    const echoAll = (lab, texts) =>
      atOneInstant(() => Promise.all(texts.map((text) => lab.echo(text))));

    it('bounds a pack in calls and in bytes, and keeps the order', async () => {
      const { lab, sent } = await startInvited();
      fire(lab, jobs(130));
      const messages = await sent(3);
      assert.deepEqual(sizesOf(messages), [64, 64, 2]);
      assert.deepEqual(
        messages.flatMap(({ calls }) => calls.map(({ params }) => params[0])),
        jobs(130),
      );
      fire(
        lab,
        [30_000, 30_000, 30_000, 100_000].map((size) => 'x'.repeat(size)),
      );
      assert.deepEqual(sizesOf(await sent(3)), [2, 1, 1]);
    });

    it('sends a lone call as a plain request, and other methods alone, in turn', async () => {
      const { lab, sent } = await startInvited();
      fire(lab, ['lone']);
      assert.equal((await sent(1))[0].method, 'echo');
      fire(lab, ['a', 'b']);
      for (const job of ['c', 'd']) lab.work(job).catch(() => {});
      fire(lab, ['e', 'f']);
      assert.deepEqual(sizesOf(await sent(4)), [2, 1, 1, 2]);
    });

    it('gathers the calls of one turn while others are in flight', async () => {
      const { lab, sent } = await startInvited();
      fire(lab, ['in flight']);
      await sent(1);
      holdClock();
      // Each callback is a tick of its own, as each request to a server is.
      for (const job of jobs(5)) setImmediate(() => fire(lab, [job]));
      assert.deepEqual(sizesOf(await sent(1)), [5]);
    });

    it('writes a lone call in the tick that it was made in', async () => {
      const { lab } = await startInvited();
      const write = sinon.spy(Socket.prototype, 'write');
      afterTest(() => write.restore());
      const written = new Promise((resolve) => {
        setImmediate(() => fire(lab, ['the lone call']));
        setImmediate(() => resolve(write.args.some(([data]) => data.includes('the lone call'))));
      });
      assert.equal(await written, true);
    });

    it('packs only calls with about the same deadline, and expires with the earliest', async () => {
      const { lab, sent } = await startInvited();
      const hasty = withOptions(lab, { timeoutMs: 9000 });
      fire(lab, jobs(10));
      fire(hasty, jobs(10));
      for (let seen = 0; seen < 20;) {
        const [{ calls, message }] = await sent(1);
        const limit = seen < 10 ? 30_000 : 9000;
        assert.ok(
          message.properties.expiration <= limit && message.properties.expiration > limit - 5000,
        );
        assert.ok(seen >= 10 || seen + calls.length <= 10);
        seen += calls.length;
      }
    });

    it('is off with pack: false, on a connection or a proxy', async () => {
      const off = await startInvited({ pack: false });
      fire(off.lab, jobs(3));
      assert.deepEqual(sizesOf(await off.sent(3)), [1, 1, 1]);
      const on = await startInvited();
      fire(withOptions(on.lab, { pack: false }), jobs(3));
      assert.deepEqual(sizesOf(await on.sent(3)), [1, 1, 1]);
    });

    it('leaves out a call that is cancelled in its tick', async () => {
      const { lab, sent } = await startInvited();
      const controller = new AbortController();
      const doomed = atOneInstant(() => {
        const call = withOptions(lab, { signal: controller.signal }).echo('doomed');
        for (const text of ['a', 'b']) lab.echo(text).catch(() => {});
        return call;
      });
      controller.abort();
      assert.equal((await failure(doomed, 'cancelled')).mayHaveRun, false);
      assert.deepEqual(
        (await sent(1))[0].calls.map(({ params }) => params[0]),
        ['a', 'b'],
      );
    });

    it('resends alone, and once, only what is handed back', async () => {
      const { lab, sent, reply, requests } = await startInvited();
      const results = echoAll(lab, ['a', 'b', 'c']);
      const [pack] = await sent(1);
      const handBack = ({ id }, mayHaveRun) => ({
        jsonrpc: '2.0',
        id,
        error: { code: -32001, message: '', data: { mayHaveRun } },
      });
      const [a, b, c] = pack.calls;
      reply(pack, [echoOf(a), handBack(b, false)]);
      reply(
        pack,
        [a, b, c].map((call) => handBack(call, true)),
      );
      const again = await sent(2);
      assert.deepEqual(
        again.map(({ id, meta }) => [id, meta.redelivered]),
        [
          [b.id, undefined],
          [c.id, true],
        ],
      );
      for (const request of again) reply(request, echoOf(request));
      assert.deepEqual([await results, requests], [['a', 'b', 'c'], []]);
    });

    it('resends alone the calls of a pack that is refused, or answered with junk', async () => {
      for (const answer of [
        'junk',
        { jsonrpc: '2.0', id: null, error: { code: -32600, message: '' } },
      ]) {
        const { lab, sent, reply } = await startInvited();
        const results = echoAll(lab, ['a', 'b']);
        reply((await sent(1))[0], answer);
        for (const request of await sent(2)) reply(request, echoOf(request));
        assert.deepEqual(await results, ['a', 'b']);
      }
    });
  });

  describe('end to end', () => {
    it('keeps headers, errors and interceptors per call, and one bad call harms no other', async () => {
      const seen = [];
      const { lab, behaviour, watch } = await startPacking({
        interceptors: [(call, next) => seen.push(call.id) && next()],
        client: { limits: { maxMessageBytes: 100_000 } },
      });
      const outcomes = {
        declared: () => Promise.reject(new Refused('no', new Date(0))),
        crash: () => assert.fail('crash'),
        wrong: () => 7,
        huge: () => 'x'.repeat(200_000),
      };
      behaviour.work = (job) => outcomes[job]?.() ?? currentCall().headers.n;
      seen.length = 0;
      const { results, sizes } = await watch(() =>
        Promise.all(
          ['first', ...Object.keys(outcomes), 'last'].map((n) =>
            withOptions(lab, { headers: { n } })
              .work(n)
              .catch((error) => error.code ?? error.reason),
          ),
        ),
      );
      assert.deepEqual(results, ['first', 'no', 'internal', 'invalid_result', 'too_large', 'last']);
      assert.ok(sizes.some((size) => size > 1));
      assert.deepEqual([seen.length, new Set(seen).size], [6, 6]);
    });

    it('holds no quick reply behind a slow one, and cancels one call alone', async () => {
      const { lab, behaviour } = await startPacking();
      const { handler, runs, release, started } = heldHandler();
      behaviour.work = (job) => (job === 'quick' ? job : handler(job));
      const controller = new AbortController();
      const doomed = rejection(withOptions(lab, { signal: controller.signal }).work('doomed'));
      const slow = lab.work('slow');
      assert.equal(await lab.work('quick'), 'quick');
      await started(2);
      controller.abort();
      await doomed;
      await until(() => runs[0].signal.aborted);
      assert.equal(runs[1].signal.aborted, false);
      release();
      assert.equal(await slow, 'slow');
    });

    for (const [callers, idEnd, expected] of [
      ['that reads it', '+shared.v1', [['+shared.v1', jobs(4)]]],
      [
        'but not for one that does not',
        '+',
        [
          ['a+', ['job 0', 'job 1']],
          ['b+', ['job 2', 'job 3']],
        ],
      ],
    ]) {
      it(`answers several packs in one message for a caller ${callers}`, async () => {
        const { handler, release, started } = heldHandler();
        const { queue } = await serveLab({ work: handler });
        const { send, replies } = await bareClient(queue);
        holdClock();
        const type = 'rpc.pack.v1';
        send(packOf(jobs(2)), { type, correlationId: `a${idEnd}` });
        send(packOf(jobs(4).slice(2)), { type, correlationId: `b${idEnd}` });
        await started(4);
        release();
        await until(() => replies.length === expected.length);
        assert.deepEqual(
          replies.map(({ properties, content }) => [
            properties.correlationId,
            JSON.parse(content).map(({ result }) => result),
          ]),
          expected,
        );
      });
    }

    it('acknowledges no pack before the reply that it shares is confirmed', async () => {
      const [confirms, acks] = [[], []];
      let isHolding = false;
      const link = await frameLink(undefined, (frame, each) => {
        if (!isHolding || frame.name !== 'basic.ack') return each.pass(frame);
        if (frame.to === 'client') return confirms.push(() => each.pass(frame));
        acks.push(frame);
        return each.pass(frame);
      });
      const { handler, release, started } = heldHandler();
      const { queue } = await serveLab({ work: handler }, { node: { url: link.url } });
      const { send, replies } = await bareClient(queue);
      holdClock();
      for (const id of ['a', 'b'])
        send(packOf([id]), { type: 'rpc.pack.v1', correlationId: `${id}+shared.v1` });
      await started(2);
      isHolding = true;
      release();
      await until(() => replies.length > 0 && confirms.length > 0);
      assert.deepEqual(acks, []);
      isHolding = false;
      for (const pass of confirms) pass();
    });

    it('keeps each reply within the size of a pack, and each caller to its own', async () => {
      const { lab, behaviour, queue } = await startPacking({
        client: { limits: { maxMessageBytes: 65_536 } },
      });
      const other = createLabProxy(await open(), { queue });
      await other.work('');
      const { handler, release, started } = heldHandler();
      behaviour.work = async (job) => (await handler(job)) + '€'.repeat(5000);
      const calls = [lab, other].flatMap((each) => jobs(40).map((job) => each.work(job)));
      await started(80);
      release();
      assert.deepEqual(
        (await Promise.all(calls)).map((result) => result.slice(0, -5000)),
        [...jobs(40), ...jobs(40)],
      );
    });

    it('runs no call again whose shared reply was lost with the connection', async () => {
      const link = await breakableLink();
      const { lab, behaviour, clock } = await startPacking({ node: { url: link.url } });
      const { handler, runs, release, started } = heldHandler();
      behaviour.work = handler;
      const calls = Promise.all(jobs(100).map((job) => lab.work(job)));
      await started(100);
      clock.restore();
      link.stall('toBroker');
      release();
      // The reply is written at the end of this turn.
      await nextTurn().then(nextTurn);
      link.cut();
      assert.deepEqual([await calls, runs.length], [jobs(100), 100]);
    });

    it('replays no answered call when its pack is delivered again', async () => {
      const link = await breakableLink();
      const { lab, behaviour, queue, clock } = await startPacking({ node: { url: link.url } });
      const { handler, runs, release, started } = heldHandler();
      const quickRuns = [];
      behaviour.work = (job) => (job === 'slow' ? handler(job) : quickRuns.push(job) && job);
      const slow = lab.work('slow');
      await Promise.all(jobs(5).map((job) => lab.work(job)));
      clock.restore();
      await serveLab({ work: (job) => behaviour.work(job) }, { queue });
      link.refuse();
      link.cut();
      await started(2);
      release();
      assert.equal(await slow, 'slow');
      assert.deepEqual(quickRuns.sort(), jobs(5));
      assert.deepEqual(
        runs.map(({ id, redelivered }) => [id, redelivered]),
        [
          [runs[0].id, false],
          [runs[0].id, true],
        ],
      );
    });

    it('never takes @atMostOnce calls or streams', async () => {
      const { feed, queue } = await startFeed();
      const watch = await watchSizes(queue);
      holdClock();
      const burst = (call) => watch(() => Promise.all(jobs(3).map(call)));
      await until(async () => (await burst(() => feed.ping())).sizes.length === 1);
      for (let round = 0; round < 5; round++) {
        assert.deepEqual((await burst((id) => feed.charge(id))).sizes, [1, 1, 1]);
        assert.deepEqual((await burst(() => feed.ticks(0).next())).sizes, [1, 1, 1]);
      }
    });

    it('is not asked for by a node that runs calls one at a time, in order', async () => {
      const { lab, queue } = await startLab({}, { concurrency: 1 });
      const watch = await watchSizes(queue);
      for (let round = 0; round < 20; round++) {
        assert.deepEqual(
          (await watch(() => Promise.all([lab.touch(), lab.touch()]))).sizes,
          [1, 1],
        );
      }
    });

    it('is not held up by fake timers', async () => {
      const { lab, behaviour, clock } = await startPacking();
      const { handler, started } = heldHandler();
      behaviour.work = (job) => (job === 'slow' ? handler(job) : job);
      lab.work('slow').catch(() => {});
      await started();
      clock.restore();
      const timers = sinon.useFakeTimers({ toFake: ['setImmediate', 'setTimeout'] });
      afterTest(() => timers.restore());
      assert.deepEqual(await Promise.all(jobs(3).map((job) => lab.work(job))), jobs(3));
    });

    it('shows nothing of itself to a plain client', async () => {
      const { queue } = await startPacking();
      const { ask } = await bareClient(queue);
      const request = { jsonrpc: '2.0', id: 1, method: 'work', params: ['x'] };
      assert.deepEqual(await ask(request), echoOf(request));
      assert.deepEqual(await ask([request, request]), [echoOf(request), echoOf(request)]);
    });
  });
});
