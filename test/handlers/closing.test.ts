import assert from 'node:assert/strict';
import { BatchError, currentCall, queryFor, respondTo } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { uniqueQueue } from '../support/broker.js';
import { labService, startLab } from '../support/lab.js';
import { until } from '../support/waiting.js';
import { hold, stage } from './stage.js';

describe('closing, while a handler needs what only this process serves', () => {
  const needs = {
    async 'another service'(server) {
      const queue = uniqueQueue('Inner');
      await exportLab(server, labService(), { queue });
      return () => createLabProxy(server, { queue }).echo('inner');
    },
    'its own service': (server, queue) => () => createLabProxy(server, { queue }).echo('inner'),
    async 'a query'(server) {
      const term = uniqueQueue('term');
      await respondTo(server, term).withAll().from(['inner']);
      return async () =>
        (await queryFor(server, term).takingAtMost(1).waitingFor(3000).orDefaults(['nothing']))[0];
    },
  };

  for (const [need, prepare] of Object.entries(needs)) {
    it(`gets the caller its result: ${need}`, async () => {
      const { held, release } = hold();
      const work = () => held.then(() => ask());
      const { lab, server, listener, queue, client } = await startLab(
        { work },
        { proxy: { timeoutMs: 5000 } },
      );
      const ask = await prepare(server, queue);
      const call = lab.work('');
      await until(() => listener.stats().running === 1);
      const closing = server.close();
      // A node's start takes enough round trips for the close to get as far as it will.
      await exportLab(client, labService(), { queue: uniqueQueue() });
      release();
      assert.equal(await call, 'inner');
      await closing;
      assert.equal(server.state, 'closed');
    });
  }
});

describe('a batch job whose write is stuck', () => {
  async function startStuck(options) {
    const [s, { held }, signals] = [await stage('batch job'), hold(), []];
    const write = () => signals.push(currentCall().signal) === 1 && held;
    const node = await s.serve(undefined, { write, ...options });
    await s.send(1);
    await until(() => signals.length > 0);
    return { s, signals, ...node };
  }

  it("fires the write's signal and rejects when it is aborted", async () => {
    const stop = new AbortController();
    const { s, signals, listener } = await startStuck({
      signal: stop.signal,
      node: { closeTimeoutMs: 200 },
    });
    stop.abort();
    const error = await listener.ended;
    assert.ok(error instanceof BatchError);
    assert.deepEqual([signals[0].aborted, error.summary.written], [true, 0]);
    await s.untilQueued(1);
  });

  it('abandons the write after handlerTimeoutMs, and tries it again', async () => {
    const options = { handlerTimeoutMs: 50, abandonAfterMs: 0, retry: { delayMs: 0 } };
    const { s, signals, server, listener } = await startStuck(options);
    await until(() => listener.stats().succeeded === 1);
    assert.deepEqual([signals.length, signals[0].aborted, listener.stats().overdue], [2, true, 1]);
    await s.assertNothingLeft({ server });
  });
});
