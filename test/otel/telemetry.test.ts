import assert from 'node:assert/strict';
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import sinon from 'sinon';
import { currentCall, listen, RpcError, withOptions } from 'amqp-remoting';
import { createTelemetryInterceptor, observeListeners } from 'amqp-remoting/otel';
import { Dry } from '../contracts/feed.js';
import { Refused } from '../contracts/lab.js';
import { createArchiveProxy, exportArchive } from '../contracts/shop.rpc.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { readAll, startFeed, ticks } from '../support/feed.js';
import { open, serveLab, startLab } from '../support/lab.js';
import { quickly, sale, sides } from '../support/messaging.js';
import { loader, rowSource, startVault } from '../support/vault.js';
import { failure, gate, rejection, until } from '../support/waiting.js';
import { createSdk, idOf, inSpan, parentOf, registerSdk } from './sdk.js';

const { CLIENT, SERVER, PRODUCER, CONSUMER } = SpanKind;
const traced = (options = {}) => ({ interceptors: [createTelemetryInterceptor(options)] });
const bothTraced = (options = {}) => ({ node: traced(options), client: traced(options) });
const errorType = (span) => span.attributes['error.type'];
const throwing = (error) => () => {
  throw error;
};

describe('telemetry', () => {
  describe('of calls', () => {
    it('reaches an SDK registered later, and runs the handler in its span', async () => {
      const { lab, queue } = await startLab(
        { work: () => trace.getActiveSpan()?.spanContext().spanId ?? 'none' },
        bothTraced(),
      );
      assert.equal(await lab.work(''), 'none');
      const sdk = registerSdk();
      const active = await lab.work('');
      const [client, server] = [await sdk.ended(CLIENT), await sdk.ended(SERVER)];
      assert.equal(active, idOf(server));
      assert.equal(parentOf(server), idOf(client));
      for (const side of ['client', 'server']) {
        const { descriptor, dataPoints } = await sdk.metric(`rpc.${side}.call.duration`);
        assert.equal(descriptor.unit, 's');
        assert.deepEqual(
          dataPoints.map(({ attributes, value }) => [attributes, value.count]),
          [[{ 'rpc.system.name': 'amqp_remoting', 'rpc.method': `${queue}/work` }, 1]],
        );
      }
    });

    it("lasts for all of an upload, and records its source's error", async () => {
      const sdk = registerSdk();
      const { load, read } = loader();
      const { vault } = await startVault({ load }, bothTraced());
      const broken = new RangeError('broken');
      const source = rowSource(9, async (n) => {
        if (n < 3) return;
        await read(3);
        assert.equal(sdk.spans().length, 0);
        throw broken;
      });
      assert.equal(await rejection(vault.load(source)), broken);
      const [client, server] = [await sdk.ended(CLIENT), await sdk.ended(SERVER)];
      assert.equal(parentOf(server), idOf(client));
      assert.deepEqual([errorType(client), errorType(server)], ['RangeError', 'cancelled']);
    });

    it('uses the providers and the propagator that it is given', async () => {
      const { tracerProvider, meterProvider, ...sdk } = createSdk();
      const propagator = {
        inject: (from, headers) => (headers.span = JSON.stringify(trace.getSpanContext(from))),
        extract: (into, headers) => trace.setSpanContext(into, JSON.parse(headers.span)),
      };
      const { lab } = await startLab({}, bothTraced({ tracerProvider, meterProvider, propagator }));
      await lab.touch();
      assert.equal(parentOf(await sdk.ended(SERVER)), idOf(await sdk.ended(CLIENT)));
      assert.equal((await sdk.metric('rpc.client.call.duration')).dataPoints.length, 1);
    });

    for (const [company, others] of Object.entries({
      alone: [],
      'beside another interceptor': [(call, next) => next()],
    })) {
      it(`traces a failure, keeps headers, and survives a tracer that throws, ${company}`, async () => {
        const sdk = registerSdk();
        const client = { interceptors: [createTelemetryInterceptor(), ...others] };
        const work = () => Object.keys(currentCall().headers).join();
        const { lab } = await startLab({ work, touch: throwing(new Error('no')) }, { client });
        const headers = Object.freeze({ tenant: 'a' });
        await failure(lab.touch(), 'internal');
        assert.equal(errorType(await sdk.ended(CLIENT)), 'internal');
        assert.equal(await withOptions(lab, { headers }).work(''), 'tenant,traceparent');

        const broken = new Error('exporter');
        const end = sinon.stub(Object.getPrototypeOf(await sdk.ended(CLIENT)), 'end');
        end.throws(broken);
        assert.equal(await rejection(lab.work('')), broken);
        assert.equal(await rejection(lab.touch()), broken);
        end.restore();
        assert.equal(await lab.work(''), 'traceparent');
      });
    }

    it('gives both sides the code of an error that was made on purpose', async () => {
      const sdk = registerSdk();
      const touch = throwing(new RpcError('not_found', 'No.'));
      await failure((await startLab({ touch }, bothTraced())).lab.touch(), 'not_found');
      for (const kind of [CLIENT, SERVER]) {
        const span = await sdk.ended(kind);
        const status = span.attributes['rpc.status_code'];
        assert.deepEqual([errorType(span), status], ['not_found', 'not_found']);
      }
    });

    it("honours a plain client's traceparent, and inherits nothing without one", async () => {
      const sdk = registerSdk();
      const { queue } = await inSpan('set-up', () => serveLab({}, { node: traced() }));
      const { ask } = await bareClient(queue);
      const request = { jsonrpc: '2.0', id: 1, method: 'touch' };
      const parent = 'b'.repeat(16);
      await ask(request, { headers: { traceparent: `00-${'a'.repeat(32)}-${parent}-01` } });
      await ask(request);
      await ask(request, { headers: { traceparent: 'nonsense' } });
      assert.deepEqual(
        sdk
          .spans()
          .filter(({ kind }) => kind === SERVER)
          .map(parentOf),
        [parent, undefined, undefined],
      );
    });

    it('names an error by its class or code, and records no value', async () => {
      const sdk = registerSdk();
      const { lab } = await startLab(
        {
          work: throwing(new Refused('secret', new Date())),
          echo: throwing(new RangeError('secret')),
        },
        bothTraced(),
      );
      await rejection(lab.work('secret'));
      await failure(lab.echo('secret'), 'internal');
      assert.deepEqual(sdk.spans().map(errorType), [
        'Refused',
        'Refused',
        'RangeError',
        'internal',
      ]);
      assert.ok(sdk.spans().every(({ status }) => status.code === SpanStatusCode.ERROR));
      await lab.keep('secret');
      const recorded = sdk
        .spans()
        .map(({ attributes, events, status }) => [attributes, events, status]);
      assert.doesNotMatch(JSON.stringify(recorded), /secret/);
    });

    it('names a wrong option', () => {
      assert.throws(() => traced({ tracer: {} }), /no option "tracer"/);
      assert.throws(
        () => traced({ meterProvider: {} }),
        /"meterProvider" must be an object with getMeter/,
      );
      assert.throws(() => observeListeners(undefined as never), /needs what connect/);
    });
  });

  describe('of streams', () => {
    it('lasts until the stream fails, with every step in context', async () => {
      const sdk = registerSdk();
      const { opened, open: release } = gate();
      const { feed } = await startFeed(
        {
          async *ticks() {
            yield { n: 0 };
            await opened;
            await inSpan('step', () => {});
            throw new Dry(1);
          },
        },
        bothTraced(),
      );
      const stream = feed.ticks()[Symbol.asyncIterator]();
      await stream.next();
      assert.equal(sdk.spans().length, 0);
      release();
      await rejection(stream.next());
      const [client, server] = [await sdk.ended(CLIENT), await sdk.ended(SERVER)];
      assert.deepEqual([client, server].map(errorType), ['Dry', 'Dry']);
      assert.equal(parentOf(await sdk.ended(SpanKind.INTERNAL)), idOf(server));
    });

    it('ends well with the last item of a plain array', async () => {
      const sdk = registerSdk();
      const { feed } = await startFeed({ ticks }, bothTraced());
      assert.deepEqual(await readAll(feed.ticks(3)), { items: ticks(3) });
      assert.deepEqual(sdk.spans().map(errorType), [undefined, undefined]);
    });

    function startStalling() {
      const returned = gate();
      let steps = 0;
      const iterator = {
        next: () => (steps++ === 0 ? { value: { n: 0 } } : new Promise(() => {})),
        return: () => returned.open(),
      };
      const started = startFeed(
        { ticks: () => ({ [Symbol.asyncIterator]: () => iterator }) },
        bothTraced(),
      );
      return started.then(({ feed }) => ({ feed, returned: returned.opened }));
    }

    it('passes return() on while a next() is pending, and counts it as no error', async () => {
      const sdk = registerSdk();
      const { feed, returned } = await startStalling();
      const stream = feed.ticks()[Symbol.asyncIterator]();
      await stream.next();
      const pending = stream.next();
      await new Promise(setImmediate);
      await Promise.all([stream.return!(), pending, returned]);
      assert.deepEqual([await sdk.ended(CLIENT), await sdk.ended(SERVER)].map(errorType), [
        undefined,
        undefined,
      ]);
    });

    it('ends when it is aborted with nobody reading', async () => {
      const sdk = registerSdk();
      const { feed } = await startStalling();
      const controller = new AbortController();
      await withOptions(feed, { signal: controller.signal }).ticks()[Symbol.asyncIterator]().next();
      controller.abort();
      assert.equal(errorType(await sdk.ended(CLIENT)), 'cancelled');
      assert.equal(errorType(await sdk.ended(SERVER)), undefined);
    });
  });

  it('keeps the retries of a one-way call in its trace', async () => {
    const sdk = registerSdk();
    const queue = uniqueQueue('Archive', sides);
    const rpc = await open(traced());
    let runs = 0;
    const store = () => assert.notEqual(++runs, 1);
    await exportArchive(rpc, { store, size: () => 0 }, { queue, retry: quickly });
    await createArchiveProxy(rpc, { queue }).store(sale(1));
    await until(() => sdk.spans().length === 3);
    const producer = await sdk.ended(PRODUCER);
    assert.equal(producer.name, `send rpc:${queue}`);
    assert.deepEqual(
      sdk
        .spans()
        .filter(({ kind }) => kind === CONSUMER)
        .map((span) => [parentOf(span), span.links[0]?.context.spanId, errorType(span)]),
      ['AssertionError', undefined].map((type) => [idOf(producer), idOf(producer), type]),
    );
    assert.equal((await sdk.metric('messaging.client.sent.messages')).dataPoints[0].value, 1);
    assert.equal((await sdk.metric('messaging.client.consumed.messages')).dataPoints[0].value, 2);
    assert.equal((await sdk.metric('messaging.process.duration')).dataPoints.length, 2);
  });

  it('reports the state and totals of a listener that no interceptor sees', async () => {
    const { meterProvider, metric } = createSdk();
    const queue = uniqueQueue('Plain', sides);
    const rpc = await open();
    observeListeners(rpc, { meterProvider });
    const listener = await listen(rpc, { queue, retry: quickly }, throwing(new Error('down')));
    (await bareChannel()).sendToQueue(queue, Buffer.from(''));
    await until(() => listener.stats().parked === 1 && listener.stats().retried >= 2);
    await listener.pause();
    const points = async (name) => (await metric(`amqp_remoting.listener.${name}`)).dataPoints;
    assert.equal((await points('parked'))[0].value, 1);
    assert.equal((await points('retried'))[0].value, 2);
    assert.deepEqual(
      (await points('state'))
        .filter(({ value }) => value === 1)
        .map(({ attributes }) => attributes),
      [{ 'amqp_remoting.listener.name': queue, 'amqp_remoting.listener.state': 'paused' }],
    );
  });
});
