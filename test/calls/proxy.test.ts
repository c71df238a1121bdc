import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { inspect, types } from 'node:util';
import sinon from 'sinon';
import { currentCall, withOptions } from 'amqp-remoting';
import { createLabProxy, createNewerLabProxy } from '../contracts/lab.rpc.js';
import { open, serveLab, startLab } from '../support/lab.js';
import { failure } from '../support/waiting.js';

describe('a proxy', () => {
  it('calls methods with required, optional and rest parameters', async () => {
    const { lab } = await startLab();
    assert.deepEqual(
      await Promise.all([lab.echo('é😀'), lab.add(1), lab.add(1, 5), lab.sum(), lab.sum(1, 2, 3)]),
      ['é😀', 2, 6, 0, 6],
    );
  });

  it('passes the handler exactly the arguments given, and its own this', async () => {
    const add = sinon.stub().returns(0);
    const { lab, service } = await startLab({ add });
    await lab.add(1);
    await lab.add(1, 2, 'undeclared');
    assert.deepEqual(add.args, [[1], [1, 2]]);
    assert.ok(add.alwaysCalledOn(service));
  });

  it('sends arguments as they were at the call', async () => {
    const { lab } = await startLab();
    const list = [1];
    const kept = lab.keep(list);
    list.push(2);
    assert.deepEqual(await kept, [1]);
  });

  it('drops what a void method returns', async () => {
    const { lab } = await startLab({ touch: () => ({ password: 'x' }) });
    assert.equal(await lab.touch(), undefined);
  });

  it('resolves 100 calls made in the tick that made it', async () => {
    const { queue } = await serveLab();
    const lab = createLabProxy(await open(), { queue });
    const numbers = Array.from({ length: 100 }, (_, index) => index);
    assert.deepEqual(await Promise.all(numbers.map((n) => lab.add(n, 0))), numbers);
  });

  it('is an ordinary object, which sends nothing when awaited or logged', async () => {
    const { lab, listener } = await startLab();
    assert.ok(!types.isProxy(lab));
    assert.equal(await lab, lab);
    assert.match(inspect(lab), /echo: \[Function/);
    assert.equal(JSON.stringify(lab), '{}');
    const { echo } = lab;
    assert.equal(await echo('loose'), 'loose');
    assert.deepEqual([listener.stats().succeeded, listener.stats().failed], [1, 0]);
  });

  it('can be stubbed by sinon, and so can a running implementation', async () => {
    const { lab, service } = await startLab();
    const stub = sinon.stub(lab, 'echo').resolves('stubbed');
    assert.equal(await withOptions(lab, { timeoutMs: 900 }).echo('x'), 'stubbed');
    stub.restore();
    sinon.stub(service, 'echo').returns('stubbed far away');
    assert.equal(await lab.echo('x'), 'stubbed far away');
  });

  it('takes further options in a copy, and stays as it was', async () => {
    const keep = () => ({
      headers: currentCall().headers,
      soon: currentCall().remainingMs() <= 5000,
    });
    const { lab } = await startLab({ keep }, { proxy: { headers: { a: '1', b: '1' } } });
    const copy = withOptions(withOptions(lab, { timeoutMs: 5000 }), { headers: { b: '"2\n' } });
    assert.deepEqual(await copy.keep(0), { headers: { a: '1', b: '"2\n' }, soon: true });
    assert.deepEqual(await lab.keep(0), { headers: { a: '1', b: '1' }, soon: false });
    assert.throws(() => withOptions({}, {}), /takes a proxy/);
  });

  it("gives a copy's options to a method that was taken from another copy", async () => {
    const { lab } = await startLab();
    lab.echo = withOptions(lab, { timeoutMs: 5000 }).echo;
    await failure(withOptions(lab, { signal: AbortSignal.abort() }).echo(''), 'cancelled');
  });

  it('keeps a header named __proto__ through a copy and an interceptor', async () => {
    const keep = () => Object.entries(currentCall().headers);
    const { lab } = await startLab(
      { keep },
      { proxy: { interceptors: [(_call, next) => next()] } },
    );
    const headers = JSON.parse('{"__proto__":"text"}');
    assert.deepEqual(await withOptions(lab, { headers }).keep(0), [['__proto__', 'text']]);
  });

  it('shares one listener on a signal among its calls, and removes it', async () => {
    const { signal } = new AbortController();
    const { lab } = await startLab({}, { proxy: { signal } });
    const calls = Array.from({ length: 50 }, () => lab.touch());
    assert.equal(getEventListeners(signal, 'abort').length, 1);
    await Promise.all(calls);
    assert.equal(getEventListeners(signal, 'abort').length, 0);
  });

  it('gets clear errors from a node with another contract, and may pass it more', async () => {
    const { client, queue } = await startLab();
    const newer = createNewerLabProxy(client, { queue });
    assert.equal(await newer.echo('hi', true), 'hi');

    const missing = await failure(newer.added(), 'unimplemented');
    assert.match(missing.message, /node node has no method "added"/);
    const argument = await failure(newer.add('one'), 'invalid_argument');
    assert.match(argument.message, /a: expected number/);
    const result = await failure(newer.sum(1), 'invalid_result');
    assert.match(result.message, /result: expected string.*same contract/);
    assert.deepEqual(
      [missing, argument, result].map((error) => error.mayHaveRun),
      [false, false, true],
    );
  });
});
