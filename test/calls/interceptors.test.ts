import assert from 'node:assert/strict';
import sinon from 'sinon';
import { currentCall, RpcError } from 'amqp-remoting';
import { startLab } from '../support/lab.js';
import { failure } from '../support/waiting.js';

describe('interceptors', () => {
  it("run in order around the call, the connection's outermost, on both sides", async () => {
    const trace = [];
    const ids = new Set();
    const tracing = (name) => async (call, next) => {
      ids.add(call.id);
      trace.push(`${call.side} ${name}`);
      return `${await next()} ${name}`;
    };
    const { lab } = await startLab(
      {},
      {
        client: { interceptors: [tracing('a')] },
        proxy: { interceptors: [tracing('b'), tracing('c')] },
        node: { interceptors: [tracing('d')] },
        interceptors: [tracing('e')],
      },
    );
    assert.equal(await lab.echo('x'), 'x e d c b a');
    assert.deepEqual(trace, ['client a', 'client b', 'client c', 'server d', 'server e']);
    assert.equal(ids.size, 1);
  });

  it('find the arguments on a copy of the call, or through a wrapper', async () => {
    const logged = [];
    const interceptors = [
      (call, next) => logged.push(new Proxy(call, {}).args, { ...call }.args) && next(),
    ];
    const { lab } = await startLab({}, { proxy: { interceptors } });
    await lab.keep({ n: 1 });
    await lab.echo('text');
    assert.deepEqual(logged, [[{ n: 1 }], [{ n: 1 }], ['text'], ['text']]);
  });

  it('change headers and arguments, in place or through next', async () => {
    const { lab } = await startLab(
      { echo: (text) => `${text} ${Object.entries(currentCall().headers)}` },
      {
        proxy: {
          interceptors: [
            (call, next) => {
              call.headers[call.args[0]] = 'set';
              return next(call);
            },
          ],
        },
        interceptors: [(call, next) => next({ args: [call.args[0].toUpperCase()] })],
      },
    );
    assert.deepEqual([await lab.echo('a'), await lab.echo('b')], ['A a,set', 'B b,set']);
  });

  it('refuse a call before its handler starts', async () => {
    const work = sinon.spy();
    const deny = () => {
      throw new RpcError('permission_denied', 'Sign in first.');
    };
    const { lab, queue } = await startLab({ work }, { interceptors: [deny] });
    const error = await failure(lab.work('x'), 'permission_denied');
    assert.deepEqual([error.service, error.mayHaveRun, work.called], [queue, false, false]);
  });

  it('cannot start a handler after they have answered', async () => {
    const work = sinon.spy();
    let tooLate;
    const giveUp = (call, next) => {
      tooLate = next;
      throw new Error('no lock');
    };
    const { lab } = await startLab({ work }, { interceptors: [giveUp] });
    assert.equal((await failure(lab.work('x'), 'internal')).mayHaveRun, false);
    await failure(tooLate(), 'cancelled');
    assert.ok(work.notCalled);
  });

  it('answer without calling', async () => {
    const { lab, listener } = await startLab({}, { proxy: { interceptors: [() => 'cached'] } });
    assert.equal(await lab.echo('x'), 'cached');
    assert.equal(listener.stats().succeeded, 0);
  });

  it('retry by calling next again', async () => {
    const work = sinon.stub().resolves('second time');
    work.onFirstCall().rejects(new Error('flaky'));
    const retry = (call, next) => next().catch(() => next());
    const { lab } = await startLab({ work }, { proxy: { interceptors: [retry] } });
    assert.equal(await lab.work('x'), 'second time');
  });

  it('may turn a timeout into a fallback, but cannot outlast it', async () => {
    const never = () => new Promise(() => {});
    const choose = (call, next) =>
      call.method === 'touch' ? never() : next().catch(() => 'default');
    const proxy = { timeoutMs: 100, interceptors: [choose] };
    const { lab } = await startLab({ work: never }, { proxy });
    assert.equal(await lab.work('x'), 'default');
    assert.equal((await failure(lab.touch(), 'deadline_exceeded')).mayHaveRun, false);
  });
});
