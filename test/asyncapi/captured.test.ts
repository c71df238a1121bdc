import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { emitStubs } from '../../codegen/emit/index.js';
import { Refused } from '../contracts/lab.js';
import {
  createArchiveProxy,
  createStockQueries,
  exportArchive,
  respondStock,
} from '../contracts/shop.rpc.js';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { serveFeed } from '../support/feed.js';
import { open, serveLab } from '../support/lab.js';
import { sale, sides, startSales } from '../support/messaging.js';
import { root } from '../support/processes.js';
import { rejection, until } from '../support/waiting.js';
import { describeContracts } from './document.js';
import { echoes, order } from './sink-values.js';

describe('messages on the broker, against the AsyncAPI document', function () {
  this.timeout(120_000);
  let api;
  before(async () => (api = await describeContracts()));

  /** Listens where the document says that an operation travels, with `rename` for a test's names. */
  async function tap(operation, rename = (name) => name) {
    const { address, bindings } = api.follow(api.document.operations[operation].channel);
    const { name, type, durable, autoDelete } = bindings.amqp.exchange;
    const channel = await bareChannel();
    await channel.assertExchange(rename(name), type, { durable, autoDelete });
    const temporaryQueue = async () => {
      const { queue } = await channel.assertQueue('', { exclusive: true, durable: false });
      const messages = [];
      await channel.consume(queue, (message) => messages.push(message), { noAck: true });
      const next = async () => {
        const message = await until(() => messages.shift());
        return { ...message, body: JSON.parse(message.content) };
      };
      return { queue, next };
    };
    const [sent, replies] = [await temporaryQueue(), await temporaryQueue()];
    await channel.bindQueue(sent.queue, rename(name), rename(address));
    return {
      async next() {
        const message = await sent.next();
        assert.equal(message.fields.routingKey, rename(address));
        return message;
      },
      /** A reply goes to its caller's queue alone, so this sends the same bytes again to get one. */
      async replyTo({ fields, content }) {
        channel.publish(fields.exchange, fields.routingKey, content, { replyTo: replies.queue });
        await sent.next();
        return (await replies.next()).body;
      },
    };
  }

  const as = (service, queue) => (name) => name.replace(service, queue);
  const assertRefused = (operation, body, side?) =>
    assert.deepEqual(api.matches(operation, body, side), [], JSON.stringify(body));

  /** Takes the next call off the tap, and checks both its messages. */
  async function checkCall(wire, operation, outcome = 'result') {
    const request = await wire.next();
    assert.deepEqual(
      api.matches(operation, request.body),
      [request.body.method],
      `${request.content}`,
    );
    const reply = await wire.replyTo(request);
    assert.deepEqual(api.matches(operation, reply, 'reply'), [outcome], JSON.stringify(reply));
    return { request: request.body, reply };
  }

  async function sinkStubs() {
    const scratch = path.join(root, 'test/.scratch');
    fs.mkdirSync(scratch, { recursive: true });
    const folder = fs.mkdtempSync(path.join(scratch, 'asyncapi-'));
    afterTest(() => fs.rmSync(folder, { recursive: true }));
    const file = path.join(folder, 'sink.rpc.ts');
    const contract = api.contracts.find((each) => each.file.endsWith('kitchen-sink.ts'));
    fs.writeFileSync(file, emitStubs(contract, file));
    return import(pathToFileURL(file).href);
  }

  it('accepts every family of type, and refuses it spoiled', async () => {
    const [stubs, rpc, queue] = [await sinkStubs(), await open(), uniqueQueue('KitchenSink')];
    const echoing = [...Object.keys(echoes), 'pay', 'total', 'skip', 'ping'];
    const service = {
      ...Object.fromEntries(echoing.map((name) => [name, (value) => value])),
      place: () => order,
      list: () => ({ items: [order] }),
      destructured: () => Infinity,
    };
    await stubs.exportKitchenSink(rpc, service, { queue });
    const sink = stubs.createKitchenSinkProxy(rpc, { queue, pack: false });
    const wire = await tap('KitchenSink.ping', as('KitchenSink', queue));
    const call = async (method, ...args) => {
      await sink[method](...args);
      return checkCall(wire, `KitchenSink.${method}`);
    };

    for (const [method, { value, spoilers }] of Object.entries(echoes)) {
      const { request, reply } = await call(method, value);
      for (const spoiler of spoilers) {
        const spoiled = { ...reply.result, ...spoiler };
        assertRefused(`KitchenSink.${method}`, { ...request, params: [spoiled] });
        assertRefused(`KitchenSink.${method}`, { ...reply, result: spoiled }, 'reply');
      }
    }
    const at = new Date();
    await call('place', order.lines);
    await call('list', { status: 'open' });
    await call('pay', { reason: 'gift' }, { name: 'a', email: 'b' });
    await call('total', { amount: 1, currency: 'EUR' }, { amount: 2, currency: 'NOK' });
    await call('skip', undefined, 1);
    await call('destructured', { from: at, to: at });
    await call('ping');
    const { request } = await call('pay', { kind: 'cash', amount: 1n }, { name: 'a', email: 'b' });
    const params = [{ kind: 'card', amount: '1' }, request.params[1]];
    assertRefused('KitchenSink.pay', { ...request, params });
  });

  it('tells results, declared errors and other failures apart', async () => {
    const work = (job) => {
      if (job === 'easy') return 'done';
      throw job === 'hard' ? new Refused('no', new Date()) : new Error('bug');
    };
    const { queue, server } = await serveLab({ work });
    const lab = createLabProxy(server, { queue, pack: false });
    const wire = await tap('Lab.work', as('Lab', queue));

    await lab.work('easy');
    const { request, reply } = await checkCall(wire, 'Lab.work');
    for (const change of [
      { jsonrpc: '1.0' },
      { method: 'echo' },
      { id: {} },
      { params: undefined },
    ]) {
      assertRefused('Lab.work', { ...request, ...change });
    }
    for (const [job, outcome, spoiler] of [
      ['hard', 'Refused', { fields: { reason: 'no' } }],
      ['broken', 'error', { code: 'oops' }],
    ]) {
      await rejection(lab.work(job));
      const { reply: failed } = await checkCall(wire, 'Lab.work', outcome);
      const error = { ...failed.error, data: { ...failed.error.data, ...spoiler } };
      assertRefused('Lab.work', { ...failed, error }, 'reply');
      assertRefused('Lab.work', { ...failed, ...reply }, 'reply');
    }
  });

  it("agrees with a node on a plain client's params", async () => {
    const client = await bareClient((await serveLab()).queue);
    const cases = {
      add: [
        [1],
        [1, null],
        [1, 2],
        { a: 1 },
        { b: 2, a: 1 },
        [],
        [1, 2, 3],
        { b: 1 },
        { a: 1, c: 1 },
      ],
      sum: [undefined, [1, 2, 3], { numbers: [1] }, {}, [1, 'a'], { numbers: 1 }],
      touch: [undefined, [], {}, [1], 'a'],
    };
    for (const [method, candidates] of Object.entries(cases)) {
      for (const params of candidates) {
        const request = { jsonrpc: '2.0', id: 7, method, params };
        const reply = await client.ask(request);
        const isValid = api.matches(`Lab.${method}`, request).length === 1;
        assert.equal(isValid, 'result' in reply, JSON.stringify(request));
        assert.deepEqual(api.matches(`Lab.${method}`, reply, 'reply'), [
          isValid ? 'result' : 'error',
        ]);
      }
    }
  });

  it('describes a stream as a plain client gets it', async () => {
    const client = await bareClient((await serveFeed()).queue);
    const reply = await client.ask({ jsonrpc: '2.0', id: 1, method: 'receipts' });
    assert.deepEqual(reply.result, ['r1', null]);
    assert.deepEqual(api.matches('Feed.receipts', reply, 'reply'), ['result']);
    assertRefused('Feed.receipts', { ...reply, result: 'r1' }, 'reply');
  });

  async function checkNotification(wire, operation) {
    const { body, properties } = await wire.next();
    assert.deepEqual(api.matches(operation, body), [body.method]);
    const { deliveryMode } = api.document.operations[operation].bindings.amqp;
    assert.equal(properties.deliveryMode, deliveryMode);
    assertRefused(operation, { ...body, id: 1 });
    assertRefused(operation, { ...body, params: [{ id: 1, at: 1 }] });
  }

  it('describes one-way calls', async () => {
    const [rpc, queue] = [await open(), uniqueQueue('Archive', sides)];
    await exportArchive(rpc, { store() {}, size: () => 0 }, { queue });
    const wire = await tap('Archive.store', as('Archive', queue));
    await createArchiveProxy(rpc, { queue, pack: false }).store(sale(1));
    await checkNotification(wire, 'Archive.store');
  });

  it('describes events', async () => {
    const { queue, sales } = await startSales();
    const wire = await tap('Sales.made', as('Sales', queue));
    await sales.made(sale(1));
    await checkNotification(wire, 'Sales.made');
  });

  it('describes queries and their responses', async () => {
    const [rpc, city] = [await open(), uniqueQueue('Oslo')];
    await respondStock(rpc, { sales: (asked) => (asked === city ? [sale(1)] : []) });
    const wire = await tap('Stock.sales');
    await createStockQueries(rpc)
      .sales(city, new Date())
      .takingAtMost(1)
      .waitingFor(10_000)
      .orEmpty();
    // A term cannot be renamed, so another run's query may come first.
    let query;
    do query = await wire.next();
    while (query.body.params?.[0] !== city);
    assert.deepEqual(api.matches('Stock.sales', query.body), ['sales']);
    assertRefused('Stock.sales', {});
    const response = await wire.replyTo(query);
    assert.deepEqual(api.matches('Stock.sales', response, 'reply'), ['response']);
    assertRefused('Stock.sales', { ...response, elements: [{ id: 1 }] }, 'reply');
  });
});
