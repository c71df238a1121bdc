// Runs in a pnpm workspace, whose two apps each export their own copy of the package and the stubs.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { after, afterEach, before, beforeEach, describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { PGlite } from '@electric-sql/pglite';
import * as one from './apps/one/index.js';
import * as two from './apps/two/index.js';

const { AbortController, fetch } = globalThis;
const logger = { debug() {}, info() {}, warn() {}, error() {} };

async function until(condition) {
  while (!condition()) await sleep(5);
}

it('has two copies', () => {
  assert.notEqual(one.connect, two.connect);
  assert.notEqual(one.RpcError, two.RpcError);
});

for (const [name, own, other] of [
  ['one', one, two],
  ['two', two, one],
]) {
  describe(`an rpc of copy ${name}, used by the other`, { timeout: 120_000 }, () => {
    let broker, rpc, otherRpc;
    let tests = 0;
    const serve = (methods, options) =>
      other.exportShop(rpc, { ...other.shop, ...methods }, options);

    before(async () => (broker = await other.startBroker()));
    after(() => broker.close());
    beforeEach(async () => {
      const options = { url: broker.url, namespace: `n${++tests}`, propagate: ['tenant'], logger };
      [rpc, otherRpc] = await Promise.all([own.connect(options), other.connect(options)]);
    });
    afterEach(() => Promise.all([rpc.close(), otherRpc.close()]));

    it('serves and calls, with values, streams and declared errors', async () => {
      const listener = await serve();
      assert.equal(rpc.listeners.get('Shop'), listener);
      const proxy = other.createShopProxy(rpc);
      assert.deepEqual(await proxy.ship(other.parcel()), other.parcel());
      assert.deepEqual(await proxy.keep(other.parcel()), other.parcel());
      assert.deepEqual(await proxy.wrap(new other.Gift()), new other.Gift());
      await assert.rejects(proxy.order('gone'), other.OutOfStock);
      await assert.rejects(proxy.order('gone'), { restockAt: new Date(7) });
      await proxy.remind('tea');
      const counted = [];
      for await (const n of proxy.count(3)) counted.push(n);
      assert.deepEqual(counted, [1, 2, 3]);
      assert.deepEqual(await proxy.stock(Readable.from([{ at: new Date(5) }])), [new Date(5)]);
      await assert.rejects(proxy.stock(Readable.from([{ at: 5 }])), { message: /lines\[0\]\.at/ });
    });

    it("keeps the path of a value that does not fit, and the rpc's limits", async () => {
      const bad = { ...other.parcel(), lines: [{ sku: 1 }] };
      await serve({ ship: () => bad });
      const proxy = other.createShopProxy(rpc);
      await assert.rejects(proxy.ship(bad), {
        code: 'invalid_argument',
        message: /parcel\.lines\[0\]\.sku: expected string/,
      });
      await assert.rejects(proxy.ship(other.parcel()), {
        code: 'invalid_result',
        message: /result\.lines\[0\]\.sku: expected string/,
      });
      const strict = await own.connect({ url: broker.url, limits: { maxDepth: 2 } });
      const tooDeep = await other
        .createShopProxy(strict)
        .keep([[[1]]])
        .catch((error) => error);
      await strict.close();
      assert.equal(tooDeep.code, 'too_large');
      assert.match(tooDeep.message, /more than 2 levels/);
    });

    it('gives withOptions and currentCall the same call', async () => {
      await serve({ keep: () => own.currentCall() === other.currentCall() });
      const first = other.withOptions(own.createShopProxy(rpc), { headers: { tenant: 'acme' } });
      const second = own.withOptions(other.withOptions(first, { pack: false }), { timeoutMs: 9e4 });
      assert.equal(await second.order('tea'), 'tea for acme');
      assert.equal(await second.keep(0), true);
      assert.throws(() => other.withOptions(first, { timeout: 1 }), /timeout/);
      const fake = own.fakeProxy({ order: () => 'fake' });
      assert.equal(await other.withOptions(fake, { timeoutMs: 1 }).order('tea'), 'fake');
    });

    it("passes a deadline, headers and an abort on to the other's nested call", async () => {
      const inner = [];
      const order = () => {
        inner.push(own.currentCall());
        return once(own.currentCall().signal, 'abort').then(() => '');
      };
      await other.exportShop(otherRpc, { ...other.shop, order }, { queue: 'Inner' });
      const nested = other.createShopProxy(otherRpc, { queue: 'Inner', timeoutMs: 600_000 });
      await serve({ order: (sku) => nested.order(sku) });
      const caller = new AbortController();
      const options = { headers: { tenant: 'acme', secret: 's' }, signal: caller.signal };
      const call = own.createShopProxy(rpc, { ...options, timeoutMs: 300_000 }).order('tea');
      await until(() => inner.length > 0);
      assert.deepEqual({ ...inner[0].headers }, { tenant: 'acme' });
      assert.ok(inner[0].remainingMs() <= 300_000, 'It has its own deadline.');
      caller.abort();
      await assert.rejects(call, { code: 'cancelled' });
      await until(() => inner[0].signal.aborted);
    });

    it('sends an error made on purpose, and not one that escaped', async () => {
      await other.exportShop(otherRpc, other.shop, { queue: 'Inner' });
      const fake = other.fakeProxy({
        order: () => Promise.reject(new own.RpcError('not_found', '')),
      });
      await serve({
        order: () => Promise.reject(new other.RpcError('permission_denied', 'Not yours.')),
        keep: () => other.createShopProxy(otherRpc, { queue: 'Inner' }).order('unknown'),
        wrap: () => fake.order('tea'),
      });
      const proxy = own.createShopProxy(rpc);
      await assert.rejects(proxy.order('tea'), { code: 'permission_denied', message: /Not yours/ });
      await assert.rejects(proxy.order('tea'), other.RpcError);
      await assert.rejects(proxy.keep(0), { code: 'internal' });
      await assert.rejects(proxy.wrap(''), { code: 'internal' });
    });

    it('tells subclasses and lookalikes of RpcError apart', () => {
      class Denied extends other.RpcError {}
      assert.equal(new Denied('permission_denied', '') instanceof own.RpcError, true);
      assert.equal(new Denied('permission_denied', '') instanceof Denied, true);
      assert.equal(new own.RpcError('internal', '') instanceof Denied, false);
      const lookalike = Object.assign(new Error(), { name: 'RpcError', code: 'not_found' });
      for (const value of [lookalike, own.RpcError.prototype, Object.create(null), null, 'text']) {
        assert.equal(value instanceof other.RpcError, false);
      }
    });

    it('publishes and subscribes', async () => {
      const sales = [];
      await other.subscribeSales(rpc, { made: (sale) => sales.push(sale) }, { group: 'audit' });
      await other.createSalesPublisher(rpc).made({ at: new Date(5) });
      await until(() => sales.length > 0);
      assert.deepEqual(sales, [{ at: new Date(5) }]);
    });

    it("runs a batch job with either's function, source and rpc", async () => {
      await (await own.subscribeSales(rpc, { made() {} }, { group: 'export' })).close();
      for (const [runner, source] of [
        [own, other],
        [other, own],
        [other, other],
      ]) {
        await own.createSalesPublisher(rpc).made({ at: new Date(5) });
        const [written, job] = [[], new AbortController()];
        await runner.runBatch(rpc, {
          queue: source.createSalesSource({ group: 'export' }),
          process: (event) => event.args[0].at,
          write: (dates) => written.push(...dates),
          onProgress: () => job.abort(),
          chunkSize: 1,
          idleMs: Infinity,
          signal: job.signal,
        });
        assert.deepEqual(written, [new Date(5)]);
      }
    });

    it("fails a batch job with an error that is the other's BatchError too", async () => {
      await other.tester(broker.url).queue(`items${tests}`).send(`items${tests}`, 'a').verify();
      const process = (message) => message.json();
      const options = { queue: `items${tests}`, process, write() {}, skipLimit: 0, idleMs: 60_000 };
      await assert.rejects(other.runBatch(rpc, options), other.BatchError);
    });

    it('asks and responds', async () => {
      const first = (query) => query.takingAtMost(1).waitingFor(60_000).orEmpty();
      await other.respondStock(rpc, { deliveries: (since) => [since] });
      const typed = other.createStockQueries(rpc).deliveries(new Date(5));
      assert.deepEqual(await first(typed), [new Date(5)]);
      await other.respondTo(rpc, 'authors').withAll().from(['Ibsen']);
      assert.deepEqual(await first(other.queryFor(rpc, 'authors')), ['Ibsen']);
    });

    it('listens', async () => {
      const texts = [];
      const { queue } = await other.listen(rpc, { queue: `plain${tests}` }, (message) =>
        texts.push(message.text()),
      );
      await own.tester(broker.url).send(queue, 'tea').verify();
      await until(() => texts.length > 0);
      assert.deepEqual(texts, ['tea']);
    });

    it('is administered', async () => {
      const listener = await serve();
      const server = createServer(other.createAdminHandler(rpc, { token: 't' }));
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const url = `http://127.0.0.1:${server.address().port}/listeners/Shop/pause`;
      const { status } = await fetch(url, {
        method: 'POST',
        headers: { authorization: 'Bearer t' },
      });
      server.close().closeAllConnections();
      assert.deepEqual([status, listener.state], [200, 'paused']);
    });

    it('is traced, with the codes of errors', async () => {
      const exporter = new other.InMemorySpanExporter();
      const spanProcessors = [new other.SimpleSpanProcessor(exporter)];
      const tracerProvider = new other.BasicTracerProvider({ spanProcessors });
      const interceptors = [other.createTelemetryInterceptor({ tracerProvider })];
      await serve({}, { interceptors });
      other.observeListeners(rpc)();
      await assert.rejects(own.createShopProxy(rpc, { interceptors }).order('unknown'));
      await until(() => exporter.getFinishedSpans().length === 2);
      const codes = exporter.getFinishedSpans().map((span) => span.attributes['rpc.status_code']);
      assert.deepEqual(codes, ['not_found', 'not_found']);
    });

    it('has an inbox and an outbox from either copy, under the stubs of the other', async () => {
      const pglite = await PGlite.create();
      for (const [schema, opener, stubs] of [
        ['theirs', other, own],
        ['ours', own, other],
      ]) {
        const db = await opener.openPostgres(rpc, pglite, { schema });
        const sales = stubs.createSalesPublisher(rpc, { queue: schema, outbox: db });
        const heard = [];
        const made = ({ at }) => void heard.push(at.getTime());
        await stubs.subscribeSales(rpc, { made }, { queue: schema, group: 'all', inbox: db });
        let runs = 0;
        async function order(sku) {
          await db.current().query('SELECT');
          await sales.made({ at: new Date(++runs) });
          if (sku === 'bad') throw new stubs.RpcError('not_found', 'No such product.');
          return `run ${runs}`;
        }
        await stubs.exportShop(rpc, { ...stubs.shop, order }, { queue: schema, inbox: db });
        const shop = stubs.createShopProxy(rpc, { queue: schema });
        await assert.rejects(shop.order('bad'), { code: 'not_found' });
        const keyed = opener.withOptions(shop, { idempotencyKey: 'k' });
        assert.deepEqual([await keyed.order('tea'), await keyed.order('tea')], ['run 2', 'run 2']);
        await until(() => heard.length > 0);
        assert.deepEqual([heard, rpc.listeners.get(`${schema}.outbox`)], [[2], db.relay]);
      }
      await rpc.close();
      await pglite.close();
    });

    it('still refuses what is no rpc', () => {
      assert.throws(() => other.createShopProxy({ ...rpc }), /what connect\(\) resolved with/);
      assert.throws(() => other.createShopProxy(Promise.resolve(rpc)), /Await connect/);
    });
  });
}
