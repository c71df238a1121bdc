import assert from 'node:assert/strict';
import sinon from 'sinon';
import { currentCall, withOptions } from 'amqp-remoting';
import { Refused } from '../contracts/lab.js';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareChannel, bareClient, bareServer } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { atOneInstant } from '../support/clock.js';
import { breakableLink, heldHandler } from '../support/faults.js';
import { startFeed } from '../support/feed.js';
import { open, serveLab, startLab } from '../support/lab.js';
import { failure, rejection, until } from '../support/waiting.js';

const jobs = (count) => Array.from({ length: count }, (_, index) => `job ${index}`);

/** Sees a copy of each request, as the number of calls in it. */
async function tap(queue) {
  const channel = await bareChannel();
  const copies = await channel.assertQueue('', { exclusive: true, durable: false });
  await channel.bindQueue(copies.queue, 'rpc', queue);
  return async (makeCalls) => {
    await channel.purgeQueue(copies.queue);
    const results = await atOneInstant(makeCalls);
    const sizes = [];
    for (let message; (message = await channel.get(copies.queue, { noAck: true }));) {
      sizes.push([JSON.parse(message.content)].flat().length);
    }
    return { results, sizes };
  };
}

/** A lab whose `work` has been quick for long enough that its calls are packed. */
async function startPacking(options) {
  const behaviour = { work: (job) => job };
  const started = await startLab({ work: (job) => behaviour.work(job) }, options);
  const watch = await tap(started.queue);
  const pair = () => Promise.all([started.lab.work(''), started.lab.work('')]);
  // The clock stands still, or a run that a busy machine stretches could end the packing again.
  const [clock, now] = [sinon.createSandbox(), performance.now()];
  afterTest(() => clock.restore());
  clock.replace(performance, 'now', () => now);
  await pair();
  assert.deepEqual((await watch(pair)).sizes, [2]);
  clock.restore();
  return { ...started, behaviour, watch };
}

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

    for (const [concurrency, started] of [
      [3, 3],
      [128, 8],
    ]) {
      it(`starts ${started} slow calls of a pack at concurrency ${concurrency}, and hands back the rest`, async () => {
        const { handler, runs, release } = heldHandler();
        const { queue } = await serveLab({ work: handler }, { concurrency });
        const { send, replies } = await bareClient(queue);
        const pack = jobs(20).map((id) => ({
          jsonrpc: '2.0',
          id,
          method: 'work',
          params: [id],
          meta: { v: 1 },
        }));
        send(pack, { type: 'rpc.pack.v1' });
        const handedBack = JSON.parse((await until(() => replies[0])).content);
        assert.deepEqual(
          handedBack.map(({ id, error }) => [id, error.code, error.data.mayHaveRun]),
          jobs(20)
            .slice(started)
            .map((id) => [id, -32001, false]),
        );
        release();
        const answered = JSON.parse((await until(() => replies[1])).content);
        assert.deepEqual(
          answered.map(({ result }) => result),
          jobs(started),
        );
        assert.equal(runs.length, started);
      });
    }

    it('gives the calls of a pack that a busy node cannot start to an idle one', async () => {
      const { lab, behaviour, queue, listener } = await startPacking({ concurrency: 2 });
      const { handler, runs, release } = heldHandler();
      behaviour.work = handler;
      const calls = jobs(40).map((job) => lab.work(job));
      const other = await serveLab({ work: (job) => job }, { queue });
      // The busy node has two running, and may have prefetched one more.
      await until(() => other.listener.stats().succeeded >= 37);
      assert.ok(listener.stats().running <= 2);
      release();
      assert.deepEqual(await Promise.all(calls), jobs(40));
      assert.equal(runs.length + other.listener.stats().succeeded, 40);
      assert.ok(runs.every(({ redelivered }) => !redelivered));
    });

    it('stops for a method that has become slow, and starts again when it is quick', async () => {
      const { lab, behaviour, watch } = await startPacking();
      const burst = () => watch(() => Promise.all(jobs(4).map((job) => lab.work(job))));
      behaviour.work = (job) => new Promise((resolve) => setTimeout(resolve, 15, job));
      await burst();
      assert.deepEqual((await burst()).sizes, [1, 1, 1, 1]);
      behaviour.work = (job) => job;
      await until(async () => (await burst()).sizes.length === 1);
    });

    it('replays no answered call when its pack is delivered again', async () => {
      const link = await breakableLink();
      const { lab, behaviour, queue } = await startPacking({ node: { url: link.url } });
      const { handler, runs, release, started } = heldHandler();
      const quickRuns = [];
      behaviour.work = (job) => (job === 'slow' ? handler(job) : quickRuns.push(job) && job);
      const [slow, ...quick] = atOneInstant(() => ['slow', ...jobs(5)].map((job) => lab.work(job)));
      await Promise.all(quick);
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
      const watch = await tap(queue);
      const burst = (call) => watch(() => Promise.all(jobs(3).map(call)));
      await until(async () => (await burst(() => feed.ping())).sizes.length === 1);
      for (let round = 0; round < 5; round++) {
        assert.deepEqual((await burst((id) => feed.charge(id))).sizes, [1, 1, 1]);
        assert.deepEqual((await burst(() => feed.ticks(0).next())).sizes, [1, 1, 1]);
      }
    });

    it('is not asked for by a node that runs calls one at a time, in order', async () => {
      const { lab, queue } = await startLab({}, { concurrency: 1 });
      const watch = await tap(queue);
      for (let round = 0; round < 20; round++) {
        assert.deepEqual(
          (await watch(() => Promise.all([lab.touch(), lab.touch()]))).sizes,
          [1, 1],
        );
      }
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
