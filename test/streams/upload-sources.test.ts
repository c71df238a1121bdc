import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, readFileSync } from 'node:fs';
import { Agent, createServer, request as httpRequest } from 'node:http';
import { createInterface } from 'node:readline';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { RpcError, withOptions } from 'amqp-remoting';
import { afterTest } from '../support/cleanup.js';
import { readAll } from '../support/feed.js';
import { digestOf, loader, rows, rowSource, startVault } from '../support/vault.js';
import { failure, rejection, until } from '../support/waiting.js';

const file = new URL('../../package-lock.json', import.meta.url);
const missing = () => createReadStream(new URL('no-such-file', import.meta.url));

async function* bytesOf(lines) {
  for await (const line of lines) yield Buffer.from(line);
}

describe("an upload's source", () => {
  it('may be a Readable or a web ReadableStream', async () => {
    const { vault } = await startVault();
    const expected = `a ${await digestOf([readFileSync(file)])}`;
    assert.equal(await vault.put('a', createReadStream(file, { highWaterMark: 1000 })), expected);
    assert.equal(await vault.put('a', Readable.toWeb(createReadStream(file))), expected);
    assert.equal(await vault.load(Readable.from([])), 0);
  });

  it('loses nothing to a listener for its data', async () => {
    const { vault } = await startVault();
    const seen = [];
    const source = Readable.from(rows(100)).on('data', (row) => seen.push(row));
    assert.equal(await vault.load(source), 100);
    assert.deepEqual(seen, rows(100));
  });

  it("may be readline's, which keeps no lines until it has an iterator", async () => {
    const received = [];
    const put = async (name, chunks) => {
      for await (const chunk of chunks) received.push(Buffer.from(chunk).toString());
      return name;
    };
    const { vault } = await startVault({ put });
    const lines = createInterface({ input: Readable.from(['a\nb\n', 'c\n']) });
    const source = {
      [Symbol.asyncIterator]: () => bytesOf(lines[Symbol.asyncIterator]()),
    };
    await vault.put('a', source);
    assert.deepEqual(received, ['a', 'b', 'c']);
  });

  describe('that wraps one which is already running', () => {
    const openLines = () => bytesOf(createInterface({ input: Readable.from(['a\nb\n', 'c\n']) }));
    const expected = async () => `a ${await digestOf([Buffer.from('abc')])}`;
    const soon = (vault) => withOptions(vault, { signal: AbortSignal.timeout(5000) });

    it('loses nothing while its call is on the way', async () => {
      const later = (call, next) => sleep(20).then(() => next());
      for (const interceptors of [[], [later]]) {
        const { vault } = await startVault({}, { proxy: { interceptors } });
        for (const open of [
          () => bytesOf(spawn(process.execPath, ['-e', 'process.stdout.write("abc")']).stdout),
          openLines,
          () => Readable.from(openLines()),
          () => ReadableStream.from(openLines()),
        ])
          assert.equal(await soon(vault).put('a', open()), await expected(), String(open));
      }
    });

    it('loses nothing when an interceptor has made it', async () => {
      const replacing = (call, next) => next({ args: ['a', openLines()] });
      const { vault } = await startVault({}, { proxy: { interceptors: [replacing] } });
      assert.equal(await soon(vault).put('a', bytesOf([])), await expected());
    });

    it('loses nothing until a streamed result is read', async () => {
      const { vault } = await startVault();
      async function* rowsOf(lines) {
        for await (const line of lines) yield { n: Number(line) };
      }
      const input = Readable.from(['0\n1\n']);
      const echoed = soon(vault).echo(rowsOf(createInterface({ input })));
      await vault.ping();
      assert.deepEqual(await readAll(echoed), { items: rows(2) });
    });

    it('fails the call with the error of that one, read or not', async () => {
      for (const overrides of [{}, { put: () => new Promise(() => {}) }]) {
        const { vault } = await startVault(overrides);
        assert.equal((await rejection(soon(vault).put('a', bytesOf(missing())))).code, 'ENOENT');
      }
    });

    it('is closed once its first item has come, if the call ended before', async () => {
      const { vault } = await startVault({ put: () => 'unread' });
      const inner = new PassThrough();
      assert.equal(await vault.put('a', bytesOf(inner)), 'unread');
      inner.write('late');
      await until(() => inner.destroyed, 5000);
    });

    it('may fail unheard after its call has ended', async () => {
      const { vault } = await startVault({ put: () => 'unread' });
      const inner = new PassThrough();
      await vault.put('a', bytesOf(inner));
      inner.destroy(new Error('late'));
      assert.equal(await vault.ping(), 'pong');
    });
  });

  it('leaves the connection of an HTTP request that was not read fit for the next', async () => {
    const { vault } = await startVault({ put: () => 'refused' });
    const sockets = new Set();
    const server = createServer((request, response) => {
      sockets.add(request.socket);
      vault.put('a', request).then((text) => response.end(text));
    }).listen(0, '127.0.0.1');
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    afterTest(() => (agent.destroy(), server.close().closeAllConnections()));
    await once(server, 'listening');
    for (let count = 0; count < 2; count++) {
      const { port } = server.address();
      const request = httpRequest({ host: '127.0.0.1', port, method: 'POST', agent });
      const [response] = await once(request.end(Buffer.alloc(1_000_000)), 'response');
      assert.equal((await response.toArray()).join(''), 'refused');
    }
    assert.equal(sockets.size, 1);
  });

  it('fails the call if it fails before it is read', async () => {
    const { vault } = await startVault({ put: () => new Promise(() => {}) });
    assert.equal((await rejection(vault.put('a', missing()))).code, 'ENOENT');
    assert.equal((await rejection(vault.load(Readable.toWeb(missing())))).code, 'ENOENT');
    const source = missing();
    const unread = vault.echo(source);
    await until(() => source.closed);
    assert.equal((await rejection(unread.next())).code, 'ENOENT');
  });

  it('is not taken for complete when it is destroyed half way', async () => {
    const { load, read, ending } = loader();
    const { vault } = await startVault({ load });
    const source = new PassThrough({ objectMode: true });
    const result = vault.load(source);
    source.write({ n: 0 });
    await read(1);
    source.destroy();
    assert.equal((await rejection(result)).code, 'ERR_STREAM_PREMATURE_CLOSE');
    assert.equal((await ending()).code, 'cancelled');
  });

  const idleSources = {
    Readable() {
      const source = new PassThrough({ objectMode: true });
      source.write({ n: 0 });
      return { source, isClosed: () => source.destroyed };
    },
    ReadableStream() {
      let isCancelled = false;
      const source = new ReadableStream({
        start: (controller) => controller.enqueue({ n: 0 }),
        cancel: () => void (isCancelled = true),
      });
      return { source, isClosed: () => isCancelled };
    },
  };
  for (const [kind, create] of Object.entries(idleSources)) {
    it(`is closed however the call ends early, as a ${kind} that has nothing to give`, async () => {
      const note = async (text, items) => (text === 'reads' ? (await items.next()).value.n : 0);
      const { vault, client } = await startVault({ note });
      for (const end of [
        (source) => vault.note('reads', source),
        (source) => vault.note('does not', source),
        (source) => failure(vault.note(5, source), 'invalid_argument'),
        (source) =>
          failure(withOptions(vault, { signal: AbortSignal.abort() }).load(source), 'cancelled'),
        (source) =>
          failure(
            withOptions(vault, { signal: AbortSignal.timeout(100) }).load(source),
            'cancelled',
          ),
        (source) => vault.echo(source).return(),
        (source) => client.close().then(() => failure(vault.load(source), 'closed')),
      ]) {
        const { source, isClosed } = create();
        await end(source);
        await until(isClosed, 5000).catch(() => assert.fail(String(end)));
      }
    });
  }

  it('may be an HTTP request, which can still be answered when the call fails', async () => {
    const put = async (name, chunks) => {
      await chunks.next();
      throw new RpcError('already_exists', 'It is there.');
    };
    const { vault } = await startVault({ put });
    const server = createServer((request, response) =>
      vault.put('a', request).catch(({ code }) => response.writeHead(409).end(code)),
    ).listen(0, '127.0.0.1');
    afterTest(() => server.close().closeAllConnections());
    await once(server, 'listening');
    const body = new ReadableStream({ start: (controller) => controller.enqueue(Buffer.of(1)) });
    const url = `http://127.0.0.1:${server.address().port}`;
    const response = await fetch(url, { method: 'POST', body, duplex: 'half' });
    assert.equal(await response.text(), 'already_exists');
  });

  it('is refused a second time, when it would pass for an empty or a shorter one', async () => {
    const { vault } = await startVault();
    const drained = Readable.from(rows(2));
    await drained.toArray();
    const source = rowSource(300);
    const [first, ...refused] = [vault.load(source), vault.load(source), vault.load(drained)];
    await Promise.all(refused.map((call) => failure(call, 'invalid_argument')));
    assert.equal(await first, 300);
    assert.match((await failure(vault.load(source), 'invalid_argument')).message, /read before/);

    const repeatable = { [Symbol.asyncIterator]: () => rowSource(2) };
    assert.deepEqual([await vault.load(repeatable), await vault.load(repeatable)], [2, 2]);
  });

  it("runs in its call's async context", async () => {
    const { vault } = await startVault();
    const [storage, seen] = [new AsyncLocalStorage(), new Set()];
    const source = rowSource(200, () => void seen.add(storage.getStore()));
    await storage.run('mine', () => vault.load(source));
    assert.deepEqual([...seen], ['mine']);
  });
});
