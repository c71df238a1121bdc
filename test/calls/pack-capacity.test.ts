import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { heldHandler } from '../support/faults.js';
import { serveLab } from '../support/lab.js';
import { jobs, startPacking } from '../support/packs.js';
import { until } from '../support/waiting.js';

describe('a packed call that only waits', () => {
  it('starts at once with the rest of its pack', async () => {
    const { behaviour, burst } = await startPacking();
    const { handler, release, started } = heldHandler();
    behaviour.work = handler;
    const sizes = burst(64);
    await started(64);
    release();
    assert.deepEqual(await sizes, [64]);
  });

  it('stays packed, however long it waits', async () => {
    const { behaviour, burst, clock } = await startPacking();
    behaviour.work = (job) => sleep(5, job).finally(() => job === 'job 0' && clock.advance(1000));
    for (let round = 0; round < 3; round++) assert.deepEqual(await burst(8), [8]);
  });
});

describe('a call that burns CPU', () => {
  it('sends the rest of its pack back, ends the packing, and is packed again once it is light', async () => {
    const { behaviour, burst, clock } = await startPacking();
    behaviour.work = (job) => clock.advance(20) ?? job;
    assert.deepEqual(await burst(10), [10, ...Array(9).fill(1)]);
    assert.deepEqual(await burst(4), [1, 1, 1, 1]);
    behaviour.work = (job) => clock.advance(0.5) ?? job;
    await until(async () => (await burst(4)).length === 1);
  });

  it('leaves the other methods packed', async () => {
    const { lab, behaviour, watch, workAll, clock } = await startPacking();
    const echoAll = () => Promise.all(jobs(60).map((job) => lab.echo(job)));
    behaviour.work = (job) => clock.advance(20) ?? job;
    await workAll(jobs(3));
    await until(async () => (await watch(echoAll)).sizes.length === 1);
    assert.deepEqual((await watch(() => workAll(jobs(2)))).sizes, [1, 1]);
  });

  it('ends the packing though it first waits for something', async () => {
    const { behaviour, burst, clock } = await startPacking();
    clock.restore();
    behaviour.work = async (job) => {
      await sleep(1);
      for (const end = performance.now() + 20; performance.now() < end;);
      return job;
    };
    await burst(10);
    await burst(4);
    assert.deepEqual(await burst(4), [1, 1, 1, 1]);
  });
});

describe('a burst for several nodes', () => {
  it('is split evenly among those that answer, and whole again for one', async () => {
    const { lab, queue, burst } = await startPacking();
    const other = await serveLab({ work: (job) => job }, { queue });
    const hearFromAll = async () => {
      for (const job of jobs(8)) await lab.work(job);
    };
    await hearFromAll();
    const before = other.listener.stats().succeeded;
    assert.deepEqual(await burst(40), [20, 20]);
    assert.equal(other.listener.stats().succeeded - before, 20);
    assert.deepEqual(await burst(8), [8]);
    await other.server.close();
    // Packs alone must tell it so.
    await until(async () => (await burst(40)).length === 1);
  });
});
