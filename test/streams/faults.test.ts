import assert from 'node:assert/strict';
import { currentCall } from 'amqp-remoting';
import { createFeedProxy } from '../contracts/feed.rpc.js';
import { bareChannel, bareServer } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler } from '../support/faults.js';
import { readAll, serveFeed, startFeed, ticks } from '../support/feed.js';
import { open } from '../support/lab.js';
import { failure, until } from '../support/waiting.js';

const watchful = { streamKeepAliveMs: 150, streamWindow: 4 };

function producer() {
  const runs = [];
  async function* produce(count = Infinity) {
    const run = { signal: currentCall().signal, redelivered: currentCall().redelivered };
    runs.push(run);
    try {
      for (let n = 0; n < count; n++) yield { n };
    } finally {
      run.finished = true;
    }
  }
  return { runs, service: { ticks: produce } };
}

describe('a stream under faults', () => {
  for (const fault of ['cut', 'stall']) {
    it(`ends in an error, and is not started again, after a ${fault} of its node`, async () => {
      const link = await breakableLink();
      const { runs, service } = producer();
      const { feed, queue } = await startFeed(service, {
        node: { url: link.url },
        proxy: watchful,
      });
      const stream = feed.ticks();
      const { value } = await stream.next();
      await serveFeed(service, { queue });
      link[fault]();
      const { items, error } = await readAll(stream);
      assert.deepEqual([value, ...items], ticks(items.length + 1));
      assert.deepEqual([error.code, error.mayHaveRun], ['unavailable', true]);
      assert.match(error.message, new RegExp(`cut after ${items.length + 1} items`));
      await until(() => runs[0].finished);
      assert.equal(runs.length, 1);
    });
  }

  it('runs on another node if its node goes before the first item, unless @atMostOnce', async () => {
    const link = await breakableLink();
    const { handler, started } = heldHandler();
    const silent = { ticks: handler, receipts: handler };
    const { feed, queue } = await startFeed(silent, { node: { url: link.url }, proxy: watchful });
    const [ordinary, once] = [
      readAll(feed.ticks(2)),
      failure(feed.receipts().next(), 'outcome_unknown'),
    ];
    await started(2);
    const { runs, service } = producer();
    await serveFeed(service, { queue });
    link.refuse();
    link.cut();
    assert.deepEqual(await ordinary, { items: ticks(2) });
    assert.equal(runs[0].redelivered, true);
    await once;
  });

  it('runs on another node if its node closes before the first item', async () => {
    const { handler, started } = heldHandler();
    const { feed, queue, server } = await startFeed({ ticks: handler });
    const stream = readAll(feed.ticks(2));
    await started();
    await serveFeed({}, { queue });
    await server.close({ timeoutMs: 200 });
    assert.deepEqual(await stream, { items: ticks(2) });
  });

  it('is announced to its reader before its request is acknowledged', async () => {
    const link = await breakableLink();
    const { feed } = await startFeed({}, { node: { url: link.url } });
    const sent = [];
    link.onDataToBroker((data) => sent.push(data));
    await feed.ticks().next();
    const bytes = Buffer.concat(sent);
    // The class and method ids of basic.ack.
    const places = ['"items":[]', Buffer.of(0, 60, 0, 80), '"items":[{'].map((part) =>
      bytes.indexOf(part),
    );
    assert.ok(places[0] > 0 && places[0] < places[1] && places[1] < places[2], String(places));
  });

  it('goes on, with no gap and no repeat, when only its reader reconnects', async () => {
    const link = await breakableLink();
    const proxy = { streamWindow: 16, streamKeepAliveMs: 1000 };
    const { feed } = await startFeed({}, { client: { url: link.url }, proxy });
    const items = [];
    for await (const tick of feed.ticks(300)) if (items.push(tick) % 100 === 50) link.cut();
    assert.deepEqual(items, ticks(300));
  });

  it('ends its producer when the reader vanishes', async () => {
    const link = await breakableLink();
    const { runs, service } = producer();
    const { feed } = await startFeed(service, { client: { url: link.url }, proxy: watchful });
    await feed.ticks().next();
    link.refuse();
    link.cut();
    await until(() => runs[0].finished);
    assert.match(runs[0].signal.reason.message, /reader fell silent/);
  });

  it('is finished by a node that drains, and cut by one that runs out of time', async () => {
    const { runs, service } = producer();
    const { feed, server } = await startFeed(service, { proxy: { streamWindow: 4 } });
    const [short, endless] = [feed.ticks(20), feed.ticks()];
    await Promise.all([short.next(), endless.next()]);
    const closed = server.close({ timeoutMs: 1500 });
    assert.deepEqual(await readAll(short), { items: ticks(20).slice(1) });
    await closed;
    const { error } = await readAll(endless);
    assert.match(`${error.code} ${error.message}`, /^unavailable .*closed before the stream ended/);
    assert.ok(runs.every(({ finished }) => finished));
  });

  it("ends at both ends when the reader's connection closes", async () => {
    const { runs, service } = producer();
    const { feed, client } = await startFeed(service);
    const stream = feed.ticks();
    await stream.next();
    await client.close({ timeoutMs: 300 });
    await failure(stream.next(), 'closed');
    await until(() => runs[0].finished);
  });

  it('starts only the run that its reader picks, when its request comes twice', async () => {
    const { runs, service } = producer();
    const { queue, requests } = await bareServer(uniqueQueue());
    const real = await serveFeed(service);
    const stream = readAll(createFeedProxy(await open(), { queue, ...watchful }).ticks(10));
    const { content, properties } = (await until(() => requests[0])).message;
    const channel = await bareChannel();
    for (let copy = 0; copy < 2; copy++) channel.publish('rpc', real.queue, content, properties);
    assert.deepEqual(await stream, { items: ticks(10) });
    await until(() => real.listener.stats().failed === 1);
    assert.equal(runs.length, 1);
  });

  for (const [name, frames, kept, code] of [
    [
      'a gap',
      [
        [0, [0, 1]],
        [3, [3]],
      ],
      2,
      'unavailable',
    ],
    ['an end that skips items', [[0, [0]], [0, [0]], [2]], 1, 'unavailable'],
    [
      'more items than it asked for',
      [
        [0, [0]],
        [1, [1, 2, 3, 4, 5, 6, 7]],
      ],
      1,
      'unavailable',
    ],
    ['an item of the wrong type', [[0, [0, 'one']]], 1, 'invalid_result'],
  ]) {
    it(`is never silently short after ${name}`, async () => {
      const { queue, requests, reply } = await bareServer(uniqueQueue());
      const stream = readAll(createFeedProxy(await open(), { queue, streamWindow: 4 }).ticks());
      const request = await until(() => requests[0]);
      for (const [seq, numbers] of frames) {
        const content = numbers ? { items: numbers.map((n) => ({ n })) } : { result: null };
        reply(request, {
          jsonrpc: '2.0',
          id: request.id,
          ...content,
          stream: { v: 1, run: 'r', node: 'n', seq },
        });
      }
      const { items, error } = await stream;
      assert.deepEqual([items, error.code], [ticks(kept), code]);
    });
  }
});
