import assert from 'node:assert/strict';
import sinon from 'sinon';
import { runBatch } from 'amqp-remoting';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { idleQueue } from '../support/lab.js';
import { numbers, sorted, takeParked } from '../support/messaging.js';
import { until } from '../support/waiting.js';
import { hold, never, soon, stage } from './stage.js';

const retry = { attempts: 3, delayMs: 5 };

describe('automatic pause, for every handler', () => {
  for (const kind of ['call', 'event']) {
    it(`counts the timeouts of a handler that waits on a dead service: ${kind}`, async () => {
      const s = await stage(kind);
      const { server, listener } = await s.serve(() => downstream.touch(), {
        autoPause: { errors: 3, coolDownMs: never },
        ...(s.isAwaited ? {} : { handlerTimeoutMs: 50 }),
      });
      const downstream = createLabProxy(server, { queue: await idleQueue() });
      await Promise.all(numbers(3).map((n) => s.send(n, soon)));
      await until(() => listener.pausedBy === 'errors');
      assert.equal(listener.stats().succeeded, 0);
    });
  }

  it('counts a supplier that hangs, whose slot is free at once', async () => {
    const [s, { held }] = [await stage('responder'), hold()];
    const options = { concurrency: 1, autoPause: { errors: 2, coolDownMs: never } };
    const { listener } = await s.serve(() => held, options);
    for (const n of [1, 2]) await s.send(n, soon);
    await until(() => listener.stats().succeeded + listener.stats().failed === 2);
    const { succeeded, failed, overdue } = listener.stats();
    assert.deepEqual([succeeded, failed, overdue, listener.pausedBy], [0, 2, 2, 'errors']);
  });

  it('parks one bad event once others succeed, with errors: 1', async () => {
    const s = await stage('event');
    const options = { retry, concurrency: 1, autoPause: { errors: 1, coolDownMs: 10 } };
    const { listener } = await s.serve((n) => assert.notEqual(n, 0), options);
    await s.send(0);
    // A steady flow, as in service: each success shows that there is no outage.
    let sent = 0;
    while (listener.stats().parked === 0) {
      await s.succeeds(++sent);
      assert.ok(s.runsOf(0).length <= 20, 'The bad event keeps running.');
    }
    const parked = await takeParked(s.queue);
    assert.deepEqual(
      parked.map(({ content, properties }) => [
        JSON.parse(content).params[0],
        properties.headers['rpc-reason'],
      ]),
      [[0, 'failed']],
    );
    await s.succeeds(sent + 1);
  });

  describe('on a batch job', () => {
    async function startJob(check) {
      const [s, written] = [await stage('batch job'), []];
      for (const n of numbers(20)) await s.send(n);
      const write = (items) => [check(items), written.push(...items)];
      const options = { write, retry, chunkSize: 5, autoPause: { errors: 2, coolDownMs: 5 } };
      return { s, written, ...(await s.serve(undefined, options)) };
    }

    it('sits out an outage of the sink, and parks nothing', async () => {
      const sink = { up: false, tries: 0 };
      const { s, written, server, listener } = await startJob(() =>
        assert.ok(++sink.tries && sink.up, 'down'),
      );
      await until(() => listener.pausedBy === 'errors');
      // More than halving a chunk and using up the attempts of each item would take.
      await until(() => sink.tries > 40);
      sink.up = true;
      await until(() => written.length + listener.stats().parked >= 20);
      assert.deepEqual(sorted(written), numbers(20));
      await s.assertNothingLeft({ server });
      assert.equal((await listener.ended).skipped, 0);
    });

    for (const [step, bad] of [
      ['write', [19]],
      ['write', [1, 5, 9, 14, 19]],
      ['process', [19]],
    ]) {
      it(`ends, and parks what is bad at the end of its queue too: ${step} of ${bad}`, async () => {
        const s = await stage('batch job');
        for (const n of numbers(20)) await s.send(n);
        const check = (item) => assert.ok(!bad.includes(item), 'bad');
        const summary = await runBatch(s.rpc, {
          queue: s.queue,
          ...{ retry, chunkSize: 19, flushAfterMs: 5, idleMs: 50 },
          autoPause: { errors: 1, coolDownMs: 5 },
          process: ({ json }) => (step === 'process' && check(json()), json()),
          write: (items) => items.forEach(check),
        });
        assert.deepEqual([summary.written, summary.skipped], [20 - bad.length, bad.length]);
      });
    }

    it('ends while it is probing, if all that is left is filtered out', async () => {
      const s = await stage('batch job');
      await s.send(1);
      const process = sinon.stub();
      process.onFirstCall().throws();
      const options = { queue: s.queue, idleMs: 20, flushAfterMs: 0, write: assert.fail };
      const autoPause = { errors: 1, coolDownMs: 5 };
      const summary = await runBatch(s.rpc, { ...options, process: () => process(), autoPause });
      assert.equal(summary.filtered, 1);
    });

    it('still parks a bad item among good ones', async () => {
      const { s, written } = await startJob((items) => assert.ok(!items.includes(7), 'bad'));
      assert.deepEqual(
        (await takeParked(s.queue)).map(({ content }) => Number(content)),
        [7],
      );
      await until(() => written.length >= 19);
      assert.deepEqual(
        sorted(written),
        numbers(20).filter((n) => n !== 7),
      );
    });
  });
});
