import assert from 'node:assert/strict';
import { createVaultProxy } from '../contracts/vault.rpc.js';
import { bareChannel, bareClient, bareServer } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler } from '../support/faults.js';
import { open } from '../support/lab.js';
import { watchNamespaces } from '../support/namespaces.js';
import { useOwnBroker } from '../support/own-broker.js';
import { loader, rows, rowSource, serveVault, startVault } from '../support/vault.js';
import { failure, gate, until } from '../support/waiting.js';

const watchful = { streamKeepAliveMs: 150, streamWindow: 4 };

describe('an upload under faults', () => {
  for (const fault of ['cut', 'stall']) {
    it(`fails at both ends, and is not started again, after a ${fault} of its node`, async () => {
      const link = await breakableLink();
      const { runs, load, read, ending } = loader();
      const { vault, queue } = await startVault(
        { load },
        { node: { url: link.url }, proxy: watchful },
      );
      const source = rowSource();
      const failed = failure(vault.load(source), 'unavailable');
      await read(3);
      await serveVault({ load }, { queue });
      link[fault]();
      const error = await failed;
      assert.match(error.message, /the upload was cut after \d+ items/);
      assert.ok((await ending()) instanceof Error, "the handler's loop ended cleanly");
      assert.deepEqual([error.mayHaveRun, runs.length], [true, 1]);
      await until(() => source.closed);
    });
  }

  it('runs whole on another node if its node goes before the handler reads', async () => {
    const link = await breakableLink();
    const { handler, started } = heldHandler();
    const { vault, queue } = await startVault(
      { load: handler },
      { node: { url: link.url }, proxy: watchful },
    );
    const result = vault.load(rowSource(20));
    await started();
    const { runs, load } = loader();
    await serveVault({ load }, { queue });
    link.refuse();
    link.cut();
    assert.equal(await result, 20);
    assert.deepEqual([runs[0].rows, runs[0].call.redelivered], [rows(20), true]);
  });

  it('goes on, with no gap and no repeat, when only its caller reconnects', async () => {
    const link = await breakableLink();
    const { runs, load } = loader((row, count) => count % 100 === 50 && link.cut());
    const proxy = { streamWindow: 16, streamKeepAliveMs: 1000 };
    const { vault } = await startVault({ load }, { client: { url: link.url }, proxy });
    assert.equal(await vault.load(rowSource(300)), 300);
    assert.deepEqual(runs[0].rows, rows(300));
  });

  it("throws in the handler's loop when its caller vanishes", async () => {
    const link = await breakableLink();
    const { load, read, ending } = loader();
    const { vault } = await startVault({ load }, { client: { url: link.url }, proxy: watchful });
    const failed = failure(vault.load(rowSource()), 'unavailable');
    await read(3);
    link.refuse();
    link.cut();
    assert.match((await ending()).message, /caller fell silent/);
    await failed;
  });

  for (const [side, code] of [
    ['server', 'unavailable'],
    ['client', 'closed'],
  ]) {
    it(`is finished by a ${side} that drains, and cut by one that runs out of time`, async () => {
      const { opened, open: release } = gate();
      const { runs, load } = loader(() => opened);
      const both = await startVault({ load }, { proxy: { streamWindow: 4 } });
      const [short, endless] = [
        both.vault.load(rowSource(20)),
        failure(both.vault.load(rowSource()), code),
      ];
      await until(() => runs.length === 2);
      const closed = both[side].close({ timeoutMs: 1500 });
      release();
      assert.equal(await short, 20);
      assert.match((await endless).message, /closed before the (upload|call) ended/);
      await closed;
      await until(() => runs.filter(({ ended }) => ended instanceof Error).length === 1);
    });
  }

  it('starts only the run that its caller picks, when its request comes twice', async () => {
    const { runs, load } = loader();
    const { queue, requests } = await bareServer(uniqueQueue());
    const real = await serveVault({ load });
    const result = createVaultProxy(await open(), { queue, ...watchful }).load(rowSource(10));
    const { content, properties } = (await until(() => requests[0])).message;
    const channel = await bareChannel();
    for (let copy = 0; copy < 2; copy++) channel.publish('rpc', real.queue, content, properties);
    assert.equal(await result, 10);
    await until(() => real.listener.stats().failed === 1);
    assert.equal(runs.length, 1);
  });

  const large = { n: 0, text: 'x'.repeat(3 << 20) };
  for (const [name, frames, problem] of [
    [
      'a gap',
      [
        [0, rows(1)],
        [2, rows(1)],
      ],
      /items were lost/,
    ],
    [
      'an end that skips items',
      [
        [0, rows(1)],
        [0, rows(1)],
        [2, [], true],
      ],
      /items were lost/,
    ],
    ['more items than were asked for', [[0, rows(9)]], /more than was asked for/],
    [
      'more bytes than were asked for',
      [
        [0, [large]],
        [1, [large]],
        [2, [large]],
      ],
      /more than was asked for/,
    ],
    ['a message that cannot be read', [['first', []]], /not in a form/],
  ]) {
    it(`is never silently short after ${name}`, async () => {
      const { opened, open: release } = gate();
      const { load, ending } = loader(() => opened);
      const { channel, send, replies } = await bareClient((await serveVault({ load })).queue);
      const reply = (test) =>
        until(() => replies.map(({ content }) => JSON.parse(content)).find(test));
      const meta = { v: 2, upload: { position: 0, window: 4, keepAliveMs: 5000 } };
      send({ jsonrpc: '2.0', id: 'a', method: 'load', params: ['$upload'], meta });
      const { run, node } = (await reply(() => true)).stream;
      const tell = (exchange, json, properties) =>
        channel.publish(exchange, node, Buffer.from(JSON.stringify({ v: 1, ...json })), properties);
      tell('rpc.control', { credit: { run, upTo: 1 } });
      await reply(({ stream }) => stream.upload.upTo > 0);
      for (const [seq, items, end] of frames)
        tell('rpc', { seq, items, end }, { type: 'rpc.upload', correlationId: run });
      assert.match((await reply(({ error }) => error)).error.message, problem);
      release();
      assert.match((await ending()).message, problem);
    });
  }

  it('works within a namespace, and with declare: false', async () => {
    const {
      names: [namespace],
    } = await watchNamespaces();
    const { queue, server } = await serveVault({}, { node: { namespace } });
    await server.close();
    const options = { namespace, declare: false };
    const { vault } = await startVault({}, { queue, node: options, client: options });
    assert.equal(await vault.load(rowSource(100)), 100);
  });

  describe('of the broker', () => {
    const broker = useOwnBroker();

    it('fails at both ends in a restart, and the next one works', async function () {
      this.timeout(120_000);
      const { runs, load, read, ending } = loader();
      const at = { url: broker().url };
      const proxy = { streamKeepAliveMs: 500, timeoutMs: 100_000 };
      const { vault } = await startVault({ load }, { node: at, client: at, proxy });
      const failed = failure(vault.load(rowSource()), 'unavailable');
      await read(3);
      await broker().restart();
      await failed;
      assert.ok((await ending()) instanceof Error, "the handler's loop ended cleanly");
      assert.equal(await vault.load(rowSource(100)), 100);
      assert.deepEqual(
        runs.slice(1).map((run) => run.rows),
        [rows(100)],
      );
    });
  });
});
