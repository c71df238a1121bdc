import assert from 'node:assert/strict';
import { connect, currentCall, listen, withOptions } from 'amqp-remoting';
import { createFeedProxy } from '../contracts/feed.rpc.js';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { createSalesPublisher } from '../contracts/shop.rpc.js';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { readAll, serveFeed } from '../support/feed.js';
import { open, serveLab, startLab } from '../support/lab.js';
import { numbers, sale, sides, startSales } from '../support/messaging.js';
import { gate, until } from '../support/waiting.js';

const node = { propagate: ['tenant', 'request-id', 'constructor'] };
const headers = { tenant: 'acme', token: 'secret' };
const keep = () => ({ ...currentCall().headers });

/** A service whose `keep` is `handler`, which gets a proxy to one that returns its headers. */
async function startChain(handler, options = {}) {
  const last = await serveLab({ keep });
  const first = await startLab({ keep: () => handler(inner, first.server) }, { node, ...options });
  const inner = createLabProxy(first.server, { queue: last.queue });
  return { ...first, inner, lab: withOptions(first.lab, { headers }) };
}

describe('propagate', () => {
  it('passes on the named headers and no others, and none by default', async () => {
    const passOn = (inner) => inner.keep(0);
    assert.deepEqual(await (await startChain(passOn)).lab.keep(0), { tenant: 'acme' });
    assert.deepEqual(await (await startChain(passOn, { node: {} })).lab.keep(0), {});
  });

  it("keeps each call's own, in packs too, and leaves none on the proxy", async () => {
    const { lab, inner } = await startChain(async (inner) => inner.keep(await inner.keep(0)));
    for (let round = 0; round < 3; round++) {
      const tenants = numbers(100).map((n) => ({ tenant: `${round}-${n}` }));
      const calls = tenants.map((headers) => withOptions(lab, { headers }).keep(0));
      assert.deepEqual(await Promise.all(calls), tenants);
    }
    assert.deepEqual(await inner.keep(0), {});
  });

  it('yields to a header that is given, and takes one that an interceptor has set', async () => {
    const interceptors = [
      (call, next) => next({ headers: { ...call.headers, 'request-id': 'r1' } }),
    ];
    const handler = (inner) => withOptions(inner, { headers: { tenant: 'other' } }).keep(0);
    const { lab } = await startChain(handler, { interceptors });
    assert.deepEqual(await lab.keep(0), { tenant: 'other', 'request-id': 'r1' });
  });

  it('passes on nothing once the handler has settled', async () => {
    const held = gate();
    let late;
    const { lab } = await startChain((inner) => void (late = held.opened.then(inner.keep)));
    await lab.keep(0);
    held.open();
    assert.deepEqual(await late, {});
  });

  it('reaches through a stream, an event and its retry to the next call', async () => {
    const last = await serveLab({ keep });
    const sales = await startSales();
    const seen = [];
    const { server: subscriber } = await sales.subscribe(
      {
        async made() {
          seen.push(await createLabProxy(subscriber, { queue: last.queue }).keep(0));
          if (seen.length === 1) throw new Error('once');
        },
      },
      { group: 'mail', node, retry: { delayMs: 0 } },
    );
    const feed = await serveFeed(
      {
        async *ticks() {
          yield { n: 0 };
          await createSalesPublisher(feed.server, { queue: sales.queue }).made(sale(1));
        },
      },
      { node },
    );
    const read = (_, rpc) => readAll(createFeedProxy(rpc, { queue: feed.queue }).ticks());
    assert.deepEqual(await (await startChain(read)).lab.keep(0), { items: [{ n: 0 }] });
    await until(() => seen.length === 2);
    assert.deepEqual(seen, [{ tenant: 'acme' }, { tenant: 'acme' }]);
  });

  it("takes them from another application's message", async () => {
    const [last, rpc, queue] = [
      await serveLab({ keep }),
      await open(node),
      uniqueQueue('In', sides),
    ];
    let seen;
    const lab = createLabProxy(rpc, { queue: last.queue });
    await listen(rpc, { queue }, async () => (seen = await lab.keep(0)));
    (await bareChannel()).sendToQueue(queue, Buffer.from(''), { headers });
    assert.deepEqual(await until(() => seen), { tenant: 'acme' });
  });

  it('is refused unless it is a list of names', async () => {
    for (const propagate of ['tenant', [1], true])
      await assert.rejects(connect({ propagate }), /"propagate" must be an array of header names/);
  });
});
