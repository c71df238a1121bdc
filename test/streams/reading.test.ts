import assert from 'node:assert/strict';
import { EventEmitter, on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { currentCall, RpcError, withOptions } from 'amqp-remoting';
import { Dry } from '../contracts/feed.js';
import { createFeedProxy, createOlderFeedProxy } from '../contracts/feed.rpc.js';
import { bareClient } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { heldHandler } from '../support/faults.js';
import { readAll, serveFeed, startFeed, ticks } from '../support/feed.js';
import { open } from '../support/lab.js';
import { failure, gate, until } from '../support/waiting.js';

function endless() {
  const state = { produced: 0, finished: false };
  async function* produce() {
    state.signal = currentCall().signal;
    try {
      for (;;) yield { n: state.produced++ };
    } finally {
      state.finished = true;
    }
  }
  return { state, service: { ticks: produce } };
}

const thenThrowing = (thrown) =>
  async function* () {
    yield* ticks(3);
    throw thrown;
  };

describe('a stream', () => {
  it('brings its items in order, whatever the window', async () => {
    const { feed } = await startFeed();
    for (const [count, streamWindow] of [
      [0, 64],
      [1, 1],
      [20, 1],
      [64, 64],
      [5000, 64],
    ]) {
      const stream = withOptions(feed, { streamWindow }).ticks(count);
      assert.deepEqual(await readAll(stream), { items: ticks(count) });
    }
    assert.deepEqual(await readAll(feed.receipts()), { items: ['r1', undefined] });
  });

  it('checks and converts each item, and splits large ones over messages', async () => {
    const items = ticks(9).map(({ n }) => ({ n, at: new Date(n), text: 'é'.repeat(600) }));
    const limits = { maxMessageBytes: 2048 };
    const { feed } = await startFeed(
      { ticks: async () => items },
      { node: { limits }, client: { limits } },
    );
    assert.deepEqual(await readAll(feed.ticks()), { items });
  });

  it('sends nothing until it is read, and serves concurrent reads in order', async () => {
    const { feed, listener } = await startFeed();
    await feed.ticks().return();
    feed.ticks();
    const stream = feed.ticks(2);
    const steps = await Promise.all([stream.next(), stream.next(), stream.next(), stream.next()]);
    assert.deepEqual(
      steps.map(({ value }) => value),
      [...ticks(2), undefined, undefined],
    );
    await until(() => listener.stats().succeeded === 1);
    assert.equal(listener.stats().failed, 0);
  });

  it('keeps an endless producer within its window, and runs its finally on break', async () => {
    const { state, service } = endless();
    const { feed, logger } = await startFeed(service, { proxy: { streamWindow: 8 } });
    for await (const { n } of feed.ticks()) {
      await feed.ping();
      assert.ok(state.produced <= n + 1 + 8, `${state.produced} produced at item ${n}`);
      if (n === 9) break;
    }
    await until(() => state.finished);
    assert.ok(state.produced <= 18 && state.signal.aborted);
    assert.deepEqual(logger.lines, []);
  });

  it('ends its producer on abort, and drops what was buffered', async () => {
    const { state, service } = endless();
    const controller = new AbortController();
    const { feed } = await startFeed(service, { proxy: { signal: controller.signal } });
    const stream = feed.ticks();
    await stream.next();
    controller.abort();
    await until(() => state.finished);
    await failure(stream.next(), 'cancelled');
    assert.equal((await stream.next()).done, true);
  });

  it('can be stopped while both ends wait for an item', async () => {
    const emitter = new EventEmitter();
    const { feed } = await startFeed({ ticks: () => on(emitter, 'tick') });
    const stream = feed.ticks();
    const waiting = stream.next();
    await until(() => emitter.listenerCount('tick') === 1);
    await stream.return();
    assert.equal((await waiting).done, true);
    await until(() => emitter.listenerCount('tick') === 0);
  });

  it('brings an error after the items that preceded it', async () => {
    const declared = await startFeed({ ticks: thenThrowing(new Dry(3)) });
    assert.deepEqual(await readAll(declared.feed.ticks()), { items: ticks(3), error: new Dry(3) });
    const undeclared = await startFeed({ ticks: thenThrowing(new Error('disk')) });
    const { items, error } = await readAll(undeclared.feed.ticks());
    assert.deepEqual([items, error.code], [ticks(3), 'internal']);
    assert.match(undeclared.logger.text(), /disk/);
  });

  for (const [name, item, code, cause] of [
    ['wrong', { n: 'one' }, 'invalid_result', /items\[1\]\.n: expected number/],
    ['too large', { n: 1, text: 'x'.repeat(1000) }, 'too_large', /1024 bytes/],
  ]) {
    it(`ends at an item that is ${name}, and stops its producer`, async () => {
      let finished = false;
      async function* produce() {
        try {
          yield* [{ n: 0 }, item, { n: 2 }];
        } finally {
          finished = true;
        }
      }
      const { feed } = await startFeed(
        { ticks: produce },
        { node: { limits: { maxMessageBytes: 1024 } } },
      );
      const { items, error } = await readAll(feed.ticks());
      assert.deepEqual([items, error.code, finished], [ticks(1), code, true]);
      assert.match(error.message, cause);
    });
  }

  it('fails as a call does before its first item', async () => {
    const { feed, client, queue } = await startFeed({ receipts: () => 7 });
    await failure(feed.ticks('many').next(), 'invalid_argument');
    await failure(feed.receipts().next(), 'invalid_result');
    await failure(createFeedProxy(client, { queue: uniqueQueue() }).ticks().next(), 'unavailable');
    await failure(createOlderFeedProxy(client, { queue }).ping().next(), 'unimplemented');
  });

  it('has a timeout for each item, not for its life or for a slow reader', async () => {
    const signals = [];
    async function* slow() {
      signals.push(currentCall().signal);
      for (const tick of ticks(8)) yield await sleep(250, tick);
      await new Promise(() => {});
    }
    const { feed } = await startFeed({ ticks: slow });
    await feed.ping();
    const stream = withOptions(feed, { timeoutMs: 1500, streamKeepAliveMs: 250 }).ticks();
    await stream.next();
    await sleep(1750);
    const { items, error } = await readAll(stream);
    assert.deepEqual([items.length, error.code], [7, 'deadline_exceeded']);
    assert.match(error.message, /no item within 1500 ms/);
    await until(() => signals[0].aborted);
  });

  it('counts against maxStreams and not concurrency, even before its first item', async () => {
    const { handler, release, started } = heldHandler();
    const produce = async () => [await handler({ n: 0 })];
    const { feed } = await startFeed({ ticks: produce }, { concurrency: 1, maxStreams: 2 });
    const streams = [readAll(feed.ticks()), readAll(feed.ticks())];
    await started(2);
    assert.equal(await feed.ping(), 'pong');
    const error = await failure(feed.ticks().next(), 'overloaded');
    assert.deepEqual([/maxStreams/.test(error.message), error.mayHaveRun], [true, false]);
    release();
    await Promise.all(streams);
    assert.deepEqual(await readAll(feed.ticks()), { items: ticks(1) });
  });

  it('passes through a handler, with its cancellation and its call', async () => {
    const { state, service } = endless();
    const inner = await startFeed(service);
    const ids = new Set();
    async function* relay() {
      for await (const tick of inner.feed.ticks()) {
        ids.add(currentCall().id);
        yield tick;
      }
    }
    const { feed } = await startFeed({ ticks: relay });
    for await (const { n } of feed.ticks()) if (n === 200) break;
    await until(() => state.finished);
    assert.equal(ids.size, 1);
  });

  it('can be wrapped and refused by interceptors on both sides', async () => {
    const { opened, open: wrapperFinished } = gate();
    const adding = (amount) => async (call, next) => {
      if (call.side === 'server' && call.args[0] === 13)
        throw new RpcError('permission_denied', 'No.');
      const items = await next();
      return (async function* () {
        try {
          for await (const { n } of items) yield { n: n + amount };
        } finally {
          if (call.side === 'client' && call.args.length === 0) wrapperFinished(call.kind);
        }
      })();
    };
    const { feed } = await startFeed(
      {},
      { interceptors: [adding(10)], proxy: { interceptors: [adding(100)] } },
    );
    assert.deepEqual(await readAll(feed.ticks(2)), { items: [{ n: 110 }, { n: 111 }] });
    assert.equal((await failure(feed.ticks(13).next(), 'permission_denied')).mayHaveRun, false);
    for await (const tick of feed.ticks()) if (tick) break;
    assert.equal(await opened, 'stream');
  });

  it('is one array for a plain client, up to a limit', async () => {
    const { queue } = await serveFeed();
    const { ask } = await bareClient(queue);
    const request = (params) => ({ jsonrpc: '2.0', id: 1, method: 'ticks', params });
    assert.deepEqual(await ask(request([3])), { jsonrpc: '2.0', id: 1, result: ticks(3) });
    assert.equal((await ask(request([]))).error.data.code, 'too_large');
    assert.deepEqual(await createOlderFeedProxy(await open(), { queue }).ticks(2), ticks(2));
  });
});
