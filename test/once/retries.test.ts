import assert from 'node:assert/strict';
import { currentCall, RpcError, withOptions } from 'amqp-remoting';
import sinon from 'sinon';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { Overdrawn } from '../contracts/till.js';
import { createTillProxy, exportTill } from '../contracts/till.rpc.js';
import { bareClient } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { open, startLab } from '../support/lab.js';
import { numbers, quickly, sale, sides, startSales } from '../support/messaging.js';
import { failure, rejection, until } from '../support/waiting.js';
import { keyed } from './till.js';

const busy = () => Promise.reject(new RpcError('unavailable', 'busy'));
const retry = { attempts: 3, delayMs: 1 };

/** Its first `refusals` calls are refused before their handler starts. `tries` are all that reach it. */
async function serve(handlers, { refusals = 0, queue = uniqueQueue('Till', sides) } = {}) {
  const tries = [];
  const door = (call, next) => (tries.push(call) <= refusals ? busy() : next());
  const rpc = await open();
  await exportTill(rpc, handlers, { queue, interceptors: [door], retry: quickly });
  return { tries, queue, proxy: (options = {}) => createTillProxy(rpc, { queue, ...options }) };
}

describe('retry on a proxy', () => {
  it('repeats a call that did not run, under the id of its first try as the key', async () => {
    const { tries, proxy } = await serve({ refund() {} }, { refusals: 2 });
    await proxy({ retry }).refund('a');
    assert.deepEqual(
      tries.map((each) => [each.idempotencyKey, each.redelivered]),
      Array(3).fill([tries[0].id, false]),
    );
  });

  it('fails with the last error once its attempts are used up, and is off by default', async () => {
    const { tries, proxy } = await serve({ refund() {} }, { refusals: 9 });
    assert.equal((await failure(proxy({ retry }).refund('a'), 'unavailable')).mayHaveRun, false);
    assert.equal(tries.length, 3);
    await failure(proxy().refund('a'), 'unavailable');
    await failure(
      withOptions(proxy({ retry }), { retry: { attempts: 1 } }).refund(''),
      'unavailable',
    );
    assert.equal(tries.length, 5);
  });

  it('repeats a call that may have run only with a key from its caller', async () => {
    const { tries, proxy } = await serve({ refund: busy });
    await failure(proxy({ retry }).refund('a'), 'unavailable');
    assert.equal(tries.length, 1);
    const error = await failure(keyed(proxy({ retry }), 'k').refund('a'), 'unavailable');
    assert.equal(error.mayHaveRun, true);
    assert.deepEqual(
      tries.slice(1).map((each) => `${each.idempotencyKey} ${each.redelivered}`),
      ['k false', 'k true', 'k true'],
    );
  });

  it('never runs an @atMostOnce call twice', async () => {
    const openDrawer = sinon.spy(busy);
    const { tries, proxy } = await serve({ openDrawer }, { refusals: 1 });
    await failure(keyed(proxy({ retry }), 'k').openDrawer(), 'unavailable');
    assert.deepEqual([tries.length, openDrawer.callCount], [2, 1]);
  });

  it('repeats only the codes that it is given, and no declared error', async () => {
    const pay = () => Promise.reject(new Overdrawn(1n));
    const { tries, proxy } = await serve({ pay, refund: () => Promise.reject(new Error('no')) });
    await failure(keyed(proxy({ retry }), 'k').refund('a'), 'internal');
    const eager = keyed(proxy({ retry: { ...retry, codes: ['internal'] } }), 'k');
    assert.equal((await rejection(eager.pay('a'))).shortBy, 1n);
    assert.equal(tries.length, 2);
    await failure(eager.refund('a'), 'internal');
    assert.equal(tries.length, 5);
  });

  it('stays inside the deadline, with waits that double and differ', async () => {
    const { tries, proxy } = await serve({ refund() {} }, { refusals: Infinity });
    const hurried = proxy({ retry: { attempts: 9, delayMs: 60_000 }, timeoutMs: 20_000 });
    await failure(hurried.refund('a'), 'unavailable');
    assert.equal(tries.length, 1);

    const timers = sinon.spy(globalThis, 'setTimeout');
    const patient = proxy({ retry: { attempts: 4, delayMs: 16, maxDelayMs: 32 } });
    await Promise.all(numbers(2).map(() => failure(patient.refund('a'), 'unavailable')));
    timers.restore();
    const waits = timers.args.map(([, ms]) => ms).filter((ms) => ms >= 8 && ms <= 32 && ms % 1);
    assert.deepEqual([new Set(waits).size, waits.filter((ms) => ms > 16).length], [6, 4]);
  });

  it('ends its wait when the call is cancelled or its process closes', async () => {
    const { tries, queue } = await serve({ refund() {} }, { refusals: Infinity });
    const rpc = await open();
    const till = createTillProxy(rpc, { queue, retry: { delayMs: 20_000 } });
    const controller = new AbortController();
    const calls = [withOptions(till, { signal: controller.signal }).refund('a'), till.refund('b')];
    await until(() => tries.length === 2);
    await failure(withOptions(till, { retry: { attempts: 1 } }).refund('c'), 'unavailable');
    controller.abort();
    assert.equal((await failure(calls[0], 'cancelled')).mayHaveRun, false);
    await Promise.all([failure(calls[1], 'closed'), rpc.close({ timeoutMs: 50 })]);
  });

  it('sends the arguments as they were, and passes the interceptors once', async () => {
    const pay = sinon.stub().returns({ number: 1, at: new Date() });
    const { proxy } = await serve({ pay }, { refusals: 1 });
    const interceptor = sinon.spy((_call, next) => next());
    const notes = { a: 'before' };
    const paid = proxy({ retry, interceptors: [interceptor] }).pay('tea', notes);
    notes.a = 'after';
    await paid;
    assert.deepEqual([pay.args, interceptor.callCount], [[['tea', { a: 'before' }]], 1]);
  });

  it('waits for a service that starts late, for calls, one-way calls and streams', async () => {
    const queue = uniqueQueue('Till', sides);
    const late = { attempts: 1000, delayMs: 5, maxDelayMs: 20 };
    const till = createTillProxy(await open(), { queue, retry: late });
    const read = async () => {
      for await (const item of till.history()) return item;
    };
    const all = Promise.all([till.refund('a'), till.file('a'), read()]);
    await failure(withOptions(till, { retry: { attempts: 2 } }).refund('a'), 'unavailable');
    const file = sinon.spy();
    await serve({ refund() {}, file, history: () => ['first'] }, { queue });
    assert.equal((await all)[2], 'first');
    await until(() => file.calledOnce);
  });

  it('refuses options that it cannot use', async () => {
    const rpc = await open();
    for (const [options, message] of [
      [{ retry: { attempts: 0 } }, /"attempts" must be an integer/],
      [{ retry: { codes: ['unavailible'] } }, /array of error codes/],
      [{ retry: 3 }, /must be an object/],
      [{ idempotencyKey: '' }, /1 to 1000 bytes/],
      [{ idempotencyKey: 'é'.repeat(501) }, /1 to 1000 bytes/],
      [{ idempotencyKey: 7 }, /a string/],
    ])
      assert.throws(() => createTillProxy(rpc, options), message);
  });
});

describe('the idempotency key', () => {
  it('stays with each of many calls that share messages', async () => {
    const { lab } = await startLab({ echo: () => currentCall().idempotencyKey });
    const keys = numbers(50).map((n) => `"key ${n}"`);
    for (let round = 0; round < 3; round++)
      assert.deepEqual(await Promise.all(keys.map((key) => keyed(lab, key).echo(''))), keys);
  });

  it('stays through the retries of one-way calls and events', async () => {
    const seen = [];
    const failOnce = () => {
      if (seen.push(currentCall().idempotencyKey) % 2 === 1) throw new Error('once');
    };
    await keyed((await serve({ file: failOnce })).proxy(), 'one').file('a');
    await until(() => seen.length === 2);
    const { sales, subscribe } = await startSales();
    await subscribe({ made: failOnce }, { group: 'g', retry: quickly });
    await keyed(sales, 'two').made(sale(1));
    await until(() => seen.length === 4);
    await sales.made(sale(2));
    await until(() => seen.length === 6);
    assert.deepEqual(seen, ['one', 'one', 'two', 'two', seen[4], seen[4]]);
  });

  it("is the first try's id when an interceptor sends again, unless the arguments differ", async () => {
    const thrice = async (call, next) => [
      call.idempotencyKey,
      await next(),
      await next(),
      await next({ args: ['other'] }),
    ];
    const echo = () => currentCall().idempotencyKey;
    const { lab } = await startLab({ echo }, { proxy: { interceptors: [thrice] } });
    const [key, ...seen] = await lab.echo('');
    assert.deepEqual(
      seen.map((each) => each === key),
      [true, true, false],
    );
  });

  it('is not passed on to the calls that a handler makes', async () => {
    const inner = await startLab({ echo: () => currentCall().idempotencyKey });
    const { lab } = await startLab({
      echo: () => createLabProxy(inner.client, { queue: inner.queue }).echo(''),
    });
    assert.notEqual(await keyed(lab, 'k').echo(''), 'k');
  });

  it('is checked when a plain client sends it, and is never its counter', async () => {
    const { queue } = await startLab({ echo: () => currentCall().idempotencyKey });
    const { ask } = await bareClient(queue);
    const call = (meta) => ask({ jsonrpc: '2.0', id: 1, method: 'echo', params: [''], meta });
    assert.equal((await call({ v: 1, idempotencyKey: 'k' })).result, 'k');
    const request = { jsonrpc: '2.0', id: 1, method: 'echo', params: [''] };
    const counted = async () => (await (await bareClient(queue)).ask(request)).result;
    assert.notEqual(await counted(), await counted());
    assert.match((await call({ v: 1, idempotencyKey: 5 })).error.message, /idempotencyKey/);
    assert.match((await call({ v: 1, transactions: -1 })).error.message, /transactions/);
  });
});
