import assert from 'node:assert/strict';
import sinon from 'sinon';
import { RpcError, withOptions } from 'amqp-remoting';
import { fakeProxy } from 'amqp-remoting/testing';
import type { Feed } from '../contracts/feed.js';
import type { Lab } from '../contracts/lab.js';
import { readAll, ticks } from '../support/feed.js';
import { startLab } from '../support/lab.js';
import { failure, rejection } from '../support/waiting.js';

describe('fakeProxy', () => {
  it('is taken by withOptions, and its methods are still the stubs to assertions', async () => {
    const lab = fakeProxy<Lab>({ echo: sinon.stub().resolves('hi') });
    const copy = withOptions(withOptions(lab, { timeoutMs: 5 }), { headers: { a: 'b' } });
    assert.equal(await copy.echo('you'), 'hi');
    sinon.assert.calledOnceWithExactly(lab.echo, 'you');
    assert.throws(() => withOptions(lab, { timeout: 5 }), /no option "timeout"/);
    assert.deepEqual(Object.keys(await Promise.resolve(lab)), ['echo']);
  });

  it('gives promises for what an implementation returns or throws at once', async () => {
    const broken = new Error('no');
    class Base {
      add(a) {
        return a + this.step;
      }
    }
    class Service extends Base {
      step = 2;
      touch() {
        throw broken;
      }
    }
    const { add, touch } = fakeProxy<Lab>(new Service());
    assert.equal(await add(1).then((sum) => sum), 3);
    assert.equal(await rejection(touch()), broken);
  });

  it('gives a stream for whatever a handler of one may return', async () => {
    async function* generate() {
      yield* ticks(2);
    }
    for (const handler of [generate, () => ticks(2), async () => generate()]) {
      const feed = fakeProxy<Feed>({ ticks: handler });
      assert.deepEqual(await readAll(feed.ticks()), { items: ticks(2) });
    }
    const { value } = await fakeProxy<Feed>({ ticks: generate }).ticks().next();
    assert.deepEqual(value, { n: 0 });
  });

  it('fails as a real proxy does, so that its error escapes from a handler as internal', async () => {
    const inner = fakeProxy<Lab>({ work: sinon.stub().rejects(new RpcError('not_found', 'No.')) });
    await failure(inner.work(''), 'not_found');
    await failure((await startLab({ work: inner.work })).lab.work(''), 'internal');
  });

  it('refuses what is no object of methods', () => {
    for (const methods of [undefined, class {}, Promise.resolve({})])
      assert.throws(() => fakeProxy(methods), /takes an object with the methods/);
  });
});
