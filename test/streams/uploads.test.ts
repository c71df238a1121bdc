import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { RpcError, withOptions } from 'amqp-remoting';
import { Full } from '../contracts/vault.js';
import {
  createOtherVaultProxy,
  createVaultProxy,
  exportOtherVault,
} from '../contracts/vault.rpc.js';
import { bareClient, bareServer } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { readAll } from '../support/feed.js';
import { open } from '../support/lab.js';
import { loader, rows, rowSource, serveVault, startVault } from '../support/vault.js';
import { failure, gate, rejection, until } from '../support/waiting.js';

const never = new Promise(() => {});

describe('an upload', () => {
  it('brings its items in order and as their types, beside the other arguments', async () => {
    const { runs, load } = loader();
    let tags;
    const { vault } = await startVault({ load: (items, given) => ((tags = given), load(items)) });
    const at = new Date(5);
    assert.equal(
      await vault.load(
        rowSource(500, () => ({ at })),
        ['a'],
      ),
      500,
    );
    assert.deepEqual([runs[0].rows, tags], [rows(500).map((row) => ({ ...row, at })), ['a']]);
    assert.equal(await vault.load(rowSource(0)), 0);
  });

  it('may be optional, and is never packed with other calls', async () => {
    const { vault } = await startVault();
    for (let round = 0; round < 3; round++) {
      const calls = [vault.note('a'), vault.note('b', rowSource(3)), vault.note('c'), vault.ping()];
      assert.deepEqual(await Promise.all(calls), [-1, 3, -1, 'pong']);
    }
  });

  it('is refused if it is no AsyncIterable', async () => {
    const { vault } = await startVault();
    for (const given of [undefined, null, 'text', rows(2), Buffer.of(1)]) {
      const error = await failure(vault.load(given), 'invalid_argument');
      assert.match(error.message, /rows: expected an AsyncIterable/);
      assert.equal(error.mayHaveRun, false);
    }
  });

  for (const [bound, text, most] of [
    ['items', '', 8 + 1],
    ['bytes', 'x'.repeat(1 << 20), 3],
  ]) {
    it(`is held back by a slow handler, in ${bound}`, async () => {
      const { opened, open: release } = gate();
      const { load, read } = loader(() => opened);
      const { vault } = await startVault({ load }, { proxy: { streamWindow: 8 } });
      const source = rowSource(12, () => ({ text }));
      const result = vault.load(source);
      await read(1);
      await until(() => source.made >= most - 1);
      for (let trip = 0; trip < 3; trip++) await vault.ping();
      assert.ok(source.made <= most, `${source.made} were made`);
      release();
      assert.equal(await result, 12);
    });
  }

  it('shares its connection with many others', async () => {
    const { vault } = await startVault();
    const text = 'x'.repeat(100_000);
    const counts = await Promise.all(
      rows(60).map(() => vault.load(rowSource(4, () => ({ text })))),
    );
    assert.deepEqual(counts, Array(60).fill(4));
  });

  it('gives each item once to reads that overlap', async () => {
    const load = async (items) => {
      const steps = await Promise.all(rows(7).map(() => items.next()));
      assert.deepEqual(
        steps.map(({ value }) => value),
        [...rows(6), undefined],
      );
      return 6;
    };
    const { vault } = await startVault({ load }, { proxy: { streamWindow: 1 } });
    assert.equal(await vault.load(rowSource(6)), 6);
  });

  it("fails with the source's own error, which the handler's loop does not take for the end", async () => {
    for (const interceptors of [[], [(call, next) => next()]]) {
      const { load, read, ending } = loader();
      const { vault, logger } = await startVault({ load }, { proxy: { interceptors } });
      const broken = new Error('The disk has gone');
      const { stack } = broken;
      const source = rowSource(9, (n) => n === 3 && read(3).then(() => Promise.reject(broken)));
      assert.equal(await rejection(vault.load(source)), broken);
      assert.equal(broken.stack, stack);
      assert.equal((await ending()).code, 'cancelled');
      assert.doesNotMatch(logger.text(), /failed/);
    }
  });

  it('ends with the result or the error of a handler that stops half way', async () => {
    const { load } = loader(({ n }) => n === 5 && Promise.reject(new Full('no room')));
    const note = async (text, items) => (await items.next()).value.n;
    const { vault } = await startVault({ load, note });
    const [one, other] = [rowSource(), rowSource()];
    assert.ok((await rejection(vault.load(one))) instanceof Full, 'declared');
    assert.equal(await vault.note('a', other), 0);
    await until(() => one.closed && other.closed);
  });

  it('is closed at a break, while its handler goes on, and cannot be read on', async () => {
    const source = rowSource();
    const load = async (items) => {
      for await (const { n } of items) if (n === 2) break;
      await until(() => source.closed);
      assert.match((await readAll(items)).error.message, /cannot be read on/);
      return 3;
    };
    assert.equal(await (await startVault({ load })).vault.load(source), 3);
  });

  it('throws in a loop that outlives its handler', async () => {
    let reading;
    const { vault } = await startVault({ load: (items) => ((reading = readAll(items)), 0) });
    await vault.load(rowSource(5, () => never));
    assert.equal((await reading).error.code, 'cancelled');
  });

  it('is cancelled at both ends by a signal', async () => {
    const { runs, load, read, ending } = loader();
    const { vault } = await startVault({ load });
    const [controller, source] = [new AbortController(), rowSource()];
    const result = withOptions(vault, { signal: controller.signal }).load(source);
    await read(3);
    controller.abort();
    await failure(result, 'cancelled');
    assert.equal(await ending(), runs[0].call.signal.reason);
    await until(() => source.closed);
  });

  it('takes no slot, counts against maxStreams, and goes on through a pause', async () => {
    const { opened, open: release } = gate();
    const { load, read } = loader(() => opened);
    const { vault, listener } = await startVault({ load }, { concurrency: 1, maxStreams: 1 });
    const result = vault.load(rowSource(200));
    await read(1);
    assert.equal(await vault.ping(), 'pong');
    assert.equal((await failure(vault.load(rowSource(1)), 'overloaded')).mayHaveRun, false);
    await listener.pause();
    release();
    assert.equal(await result, 200);
  });

  it('is passed on by a handler to another service', async () => {
    const { load, read, ending } = loader();
    const inner = await startVault({ load });
    const { vault } = await startVault({ load: (items) => inner.vault.load(items) });
    const broken = new Error('broken');
    const source = rowSource(9, (n) => n === 3 && read(3).then(() => Promise.reject(broken)));
    assert.equal(await rejection(vault.load(source)), broken);
    assert.equal((await ending()).code, 'cancelled');
    assert.equal(await vault.load(rowSource(300)), 300);
  });

  describe('and timeoutMs', () => {
    const proxy = { timeoutMs: 600 };

    it('outlasts it while its handler gets on, or waits for the source', async () => {
      const note = (text, items) => loader(() => sleep(100)).load(items);
      const { vault } = await startVault({ note }, { proxy });
      const slow = () => rowSource(2, (n) => n === 1 && sleep(1500));
      const calls = [
        vault.note('a', rowSource(15)),
        vault.load(slow()),
        readAll(vault.echo(slow())),
      ];
      assert.deepEqual(await Promise.all(calls), [15, 2, { items: rows(2) }]);
    });

    it('fails if its handler does not read, stops reading, or never answers', async () => {
      const { runs, load } = loader(() => never);
      const note = (text, items) => (text === 'reads' ? readAll(items).then(() => never) : never);
      const { vault } = await startVault({ load, note }, { proxy });
      const calls = [
        vault.load(rowSource()),
        vault.load(rowSource(2, (n) => n === 1 && never)),
        vault.note('reads', rowSource(3)),
        vault.note('does not', rowSource(3)),
      ];
      const errors = await Promise.all(calls.map((call) => failure(call, 'deadline_exceeded')));
      assert.match(errors[0].message, /no reply or progress within 600 ms/);
      await until(() => runs.every(({ call }) => call.signal.aborted));
    });
  });

  describe('with an item that cannot travel', () => {
    it('is refused by the caller, with its path', async () => {
      const { load, ending } = loader();
      const { vault } = await startVault({ load });
      const source = rowSource(9, (n) => n === 4 && { at: 'today' });
      assert.match(
        (await failure(vault.load(source), 'invalid_argument')).message,
        /rows\[4\]\.at/,
      );
      assert.equal((await ending()).code, 'cancelled');
      await until(() => source.closed);
    });

    it('is refused by the node, though its handler swallows the error', async () => {
      let outcome;
      const load = async (items) => (outcome = await readAll(items)).items.length;
      const { client, queue } = await startVault({ load });
      const source = rowSource(3, (n) => n === 2 && { n: 'two' });
      const error = await failure(
        createOtherVaultProxy(client, { queue }).load(source),
        'invalid_argument',
      );
      assert.match(error.message, /rows\[2\]\.n/);
      assert.deepEqual([outcome.items, outcome.error.code], [rows(2), 'invalid_argument']);
    });

    for (const side of ['client', 'node']) {
      it(`is held to the ${side}'s limit on size, item by item`, async () => {
        const { vault } = await startVault({}, { [side]: { limits: { maxMessageBytes: 2000 } } });
        const text = 'x'.repeat(1500);
        assert.equal(await vault.load(rowSource(50, () => ({ text }))), 50);
        const source = rowSource(9, (n) => n === 2 && { text: text + text });
        assert.match((await failure(vault.load(source), 'too_large')).message, /rows\[2\]/);
      });
    }
  });

  describe('with a streamed result', () => {
    it('is echoed while it is read, through the smallest window too', async () => {
      const { vault } = await startVault();
      for (const streamWindow of [1, 64]) {
        const echoed = await readAll(withOptions(vault, { streamWindow }).echo(rowSource(200)));
        assert.deepEqual(echoed, { items: rows(200) });
      }
    });

    it('may wait for the answer to each item', async () => {
      const { vault } = await startVault();
      const answers = [];
      const source = rowSource(5, (n) => until(() => answers.length === n));
      for await (const row of vault.echo(source)) answers.push(row);
      assert.deepEqual(answers, rows(5));
    });

    it('is held back by a slow reader, and closed when that stops', async () => {
      const { vault } = await startVault({}, { proxy: { streamWindow: 4 } });
      const source = rowSource();
      const stream = vault.echo(source);
      await stream.next();
      for (let trip = 0; trip < 5; trip++) await vault.ping();
      assert.ok(source.made <= 10, `${source.made} were made`);
      await stream.return();
      await until(() => source.closed);
    });

    it("gives the reader the source's error", async () => {
      const { vault } = await startVault();
      const broken = new Error('broken');
      for (const count of [0, 100]) {
        const source = rowSource(200, (n) => n === count && Promise.reject(broken));
        const { items, error } = await readAll(vault.echo(source));
        assert.deepEqual([items, error], [rows(items.length), broken]);
      }
    });
  });

  describe('and interceptors', () => {
    const counting = (seen) => (call, next) => {
      async function* counted(items) {
        for await (const row of items) yield (seen.push(`${call.side} ${row.n}`), row);
      }
      return next({ args: call.args.with(0, counted(call.args[0])) });
    };
    const retrying = (call, next) => next().catch(() => next());
    const failingOnce = (work) => {
      let runs = 0;
      return async (items) => {
        const count = await work(items, runs);
        if (runs++ === 0) throw new RpcError('unavailable', 'Try again.');
        return count;
      };
    };

    it('may be wrapped on both sides, with the other arguments as they were at the call', async () => {
      const seen = [];
      const load = async (items, tags) => (await readAll(items)).items.length + tags.length;
      const later = (call, next) => sleep(1).then(() => next());
      const { vault } = await startVault(
        { load },
        { interceptors: [counting(seen)], proxy: { interceptors: [later, counting(seen)] } },
      );
      const tags = ['a'];
      const result = vault.load(rowSource(2), tags);
      tags.push('b');
      assert.equal(await result, 3);
      assert.deepEqual(seen.sort(), ['client 0', 'client 1', 'server 0', 'server 1']);
    });

    for (const side of ['client', 'server']) {
      const around = (interceptors) =>
        side === 'client' ? { proxy: { interceptors } } : { interceptors };

      it(`may be retried on the ${side} until it has been read, and never after`, async () => {
        for (const interceptors of [[retrying], [retrying, counting([])]]) {
          const unread = failingOnce((items, run) => run > 0 && loader().load(items));
          const first = await startVault({ load: unread }, around(interceptors));
          assert.equal(await first.vault.load(rowSource(5)), 5);

          const { runs, load } = loader();
          const second = await startVault({ load: failingOnce(load) }, around(interceptors));
          await failure(
            second.vault.load(rowSource(5)),
            side === 'client' ? 'invalid_argument' : 'internal',
          );
          assert.equal(runs.filter(({ ended }) => ended === 'cleanly').length, 1);
        }
      });
    }

    it('gives only its first item to a call that a node turns away', async () => {
      const deny = () => Promise.reject(new RpcError('permission_denied', 'No.'));
      const { vault } = await startVault({}, { interceptors: [deny] });
      const source = rowSource();
      await failure(vault.load(source), 'permission_denied');
      await until(() => source.closed);
      assert.equal(source.made, 1);
    });
  });

  describe('between contracts that differ', () => {
    it('is refused by a node that would run the method without it', async () => {
      const [queue, ran] = [uniqueQueue('Vault'), []];
      const run = (...args) => ran.push(args);
      await exportOtherVault(
        await open(),
        { load: run, put: run, echo: run, note: run },
        { queue },
      );
      const vault = createVaultProxy(await open(), { queue });
      await failure(vault.put('a', rowSource(1)), 'unimplemented');
      await failure(vault.note('a', rowSource(1)), 'unimplemented');
      await failure(vault.echo(rowSource(1)).next(), 'unimplemented');
      assert.deepEqual(ran, []);
      assert.equal(await vault.note('a'), 1);
    });

    it('is asked of a caller that sends none', async () => {
      const { client, queue } = await startVault();
      const other = createOtherVaultProxy(client, { queue });
      for (const call of [() => other.put('a'), () => other.put('a', '$upload')])
        assert.match(
          (await failure(call(), 'invalid_argument')).message,
          /expected an upload, for put/,
        );
      await failure(other.echo(rowSource(1)), 'unimplemented');
    });

    it('is not taken for done by a plain JSON-RPC server', async () => {
      const { queue, requests, reply } = await bareServer(uniqueQueue());
      const result = createVaultProxy(await open(), { queue }).load(rowSource(1));
      const request = await until(() => requests[0]);
      reply(request, { jsonrpc: '2.0', id: request.id, result: 0 });
      await failure(result, 'invalid_result');
    });
  });

  it('is an array for a plain JSON-RPC client', async () => {
    const { ask } = await bareClient((await serveVault()).queue);
    const call = (method, params) => ask({ jsonrpc: '2.0', id: 1, method, params });
    assert.equal((await call('load', [rows(3)])).result, 3);
    assert.deepEqual((await call('echo', { rows: rows(2) })).result, rows(2));
    assert.match((await call('load', [[{ n: 'one' }]])).error.message, /rows\[0\]\.n/);
    assert.match((await call('load', {})).error.message, /expected an upload.*as an array/);
    // In a batch, no items can follow.
    const meta = { v: 2, upload: { position: 0, window: 1, keepAliveMs: 100 } };
    const [{ error }] = await ask([
      { jsonrpc: '2.0', id: 1, method: 'load', params: ['$upload'], meta },
    ]);
    assert.equal(error.code, -32602);
  });
});
