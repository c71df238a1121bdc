import assert from 'node:assert/strict';
import { currentCall, queryFor, respondTo } from 'amqp-remoting';
import { createStockQueries, respondStock } from '../contracts/shop.rpc.js';
import { bareChannel, queueExists } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { breakableLink, heldHandler, recordStates } from '../support/faults.js';
import { open, recordingLogger, startLab } from '../support/lab.js';
import { sale } from '../support/messaging.js';
import { failure, gate, until } from '../support/waiting.js';

// A query that has `takingAtMost` elements ends at once, so only fallbacks wait.
const [long, brief] = [15_000, 400];

async function springChannel() {
  const channel = await bareChannel();
  await channel.assertExchange('query-response', 'topic', { durable: false, autoDelete: true });
  return [channel, (await channel.assertQueue('', { exclusive: true, durable: false })).queue];
}

/** Plays a responder of Query/Response for Spring AMQP. */
async function springResponder(term, respond) {
  const [channel, queue] = await springChannel();
  await channel.bindQueue(queue, 'query-response', term);
  const queries = [];
  const answer = (query) => {
    for (const body of respond(queries.push(query) - 1)) {
      channel.sendToQueue(
        query.properties.replyTo,
        Buffer.from(typeof body === 'string' ? body : JSON.stringify(body)),
      );
    }
  };
  await channel.consume(queue, answer, { noAck: true });
  return queries;
}

/** Plays one of its queries, and gathers the responses. */
async function springQuery(term, body = '{}') {
  const [channel, replyTo] = await springChannel();
  const messages = [];
  await channel.consume(replyTo, (message) => message && messages.push(message), { noAck: true });
  channel.publish('query-response', term, Buffer.from(body), {
    replyTo,
    contentType: 'application/json',
  });
  const responses = async (count) => {
    await until(() => messages.length >= count);
    return messages.map(({ content }) => JSON.parse(content));
  };
  return { messages, responses, leave: () => channel.deleteQueue(replyTo) };
}

describe('query/response', () => {
  let rpc, term, logger;
  beforeEach(async () => {
    logger = recordingLogger();
    [rpc, term] = [await open({ logger, name: 'a/b' }), uniqueQueue('authors/')];
  });

  it('gathers elements from every responder, until it has enough', async () => {
    await respondTo(rpc, term).withAll().from(['A', 'B']);
    await respondTo(await open(), term)
      .withBatchesOf(1)
      .suppliedBy(async () => new Set(['C']));
    const query = queryFor(rpc, term).waitingFor(long);
    assert.deepEqual((await query.takingAtLeast(3).takingAtMost(3).orEmpty()).sort(), [
      'A',
      'B',
      'C',
    ]);
    assert.equal((await query.takingAtMost(1).orEmpty()).length, 1);
    assert.equal((await queryFor(rpc, term).waitingFor(3000).orEmpty()).length, 3);
  });

  it('falls back with no responder, with no elements, and with too few, which it drops', async () => {
    const nobody = queryFor(rpc, term).waitingFor(brief);
    const tooFew = new Error('too few');
    assert.deepEqual(
      await Promise.all([
        nobody.orEmpty(),
        nobody.orDefaults(['x']),
        nobody.orDefaults(() => ['y']),
      ]),
      [[], ['x'], ['y']],
    );
    await respondTo(rpc, term).withAll().from([]);
    await respondTo(rpc, `${term}2`).withAll().from(['A']);
    await Promise.all([
      assert.rejects(
        nobody.takingAtLeast(0).orThrow(() => tooFew),
        tooFew,
      ),
      assert.rejects(
        queryFor(rpc, `${term}2`)
          .takingAtLeast(2)
          .waitingFor(brief)
          .orThrow(() => tooFew),
        tooFew,
      ),
    ]);
  });

  it("asks in Spring's format, and keeps concurrent queries apart without a correlation id", async () => {
    const queries = await springResponder(term, (index) => [
      { elements: [index] },
      { count: 1, total: 2, extra: 1, elements: [index] },
    ]);
    const answers = await Promise.all(
      Array.from({ length: 20 }, () =>
        queryFor(rpc, term).takingAtMost(2).waitingFor(long).orEmpty(),
      ),
    );
    assert.ok(answers.every(([first, second]) => first === second));
    assert.equal(new Set(answers.flat()).size, 20);
    const { content, fields, properties } = queries[0];
    assert.deepEqual(
      [String(content), fields.routingKey, properties.contentType],
      ['{}', term, 'application/json'],
    );
    assert.ok(Math.abs(properties.headers['x-qr-published'] - Date.now()) < 60_000);
    assert.doesNotMatch(properties.replyTo, /\//);
    // Until it has gone, the queue is exclusive, and the broker refuses a look at it.
    const isLocked = (error) => error.code === 405 || Promise.reject(error);
    await until(async () => !(await queueExists(properties.replyTo).catch(isLocked)));
  });

  it("answers Spring's queries with count, elements and, where it is known, total", async () => {
    async function* letters() {
      yield* 'ABC';
    }
    const cases = [
      [
        (to) => to.withAll().from(Promise.resolve(['A', 'B'])),
        [{ count: 2, total: 2, elements: ['A', 'B'] }],
      ],
      [
        (to) => to.withBatchesOf(2).from(letters()),
        [
          { count: 2, total: 3, elements: ['A', 'B'] },
          { count: 1, total: 3, elements: ['C'] },
        ],
      ],
      [
        (to) => to.withBatchesOf(2).suppliedBy(letters),
        [
          { count: 2, elements: ['A', 'B'] },
          { count: 1, total: 3, elements: ['C'] },
        ],
      ],
    ];
    for (const [respond, expected] of cases) {
      const listener = await respond(respondTo(rpc, term));
      for (const { responses, messages } of await Promise.all([
        springQuery(term),
        springQuery(term, ''),
      ])) {
        assert.deepEqual(await responses(expected.length), expected);
        assert.equal(messages[0].properties.contentType, 'application/json');
        assert.ok(messages[0].properties.headers['x-qr-published'] > 0);
      }
      await listener.close();
    }
  });

  it('only observes a bad response, and goes on', async () => {
    await springResponder(term, () => ['<html>', { element: [] }, { elements: ['A'] }]);
    const errors = [];
    const observe = (error) =>
      errors.push(error.code) && assert.fail('An observer that throws does no harm.');
    const query = queryFor(rpc, term).takingAtMost(1).waitingFor(long);
    assert.deepEqual(await query.onError(observe).orEmpty(), ['A']);
    assert.deepEqual(errors, ['invalid_result', 'invalid_result']);
    await query.orEmpty();
    assert.match(logger.text(), /a response was ignored: .*not valid JSON/);
  });

  it('stops an endless supplier when the asker has gone', async () => {
    const { opened, open: finished } = gate();
    async function* endless() {
      try {
        for (let n = 0; ; n++) yield n;
      } finally {
        finished();
      }
    }
    const listener = await respondTo(rpc, term).withBatchesOf(5).suppliedBy(endless);
    assert.deepEqual(
      await queryFor(rpc, term).takingAtMost(3).waitingFor(600_000).orEmpty(),
      [0, 1, 2],
    );
    await opened;
    await until(() => listener.stats().succeeded === 1);
  });

  it('frees the slot of a stuck supplier when the wait is over', async () => {
    const { handler, runs } = heldHandler();
    const supplier = () => (runs.length === 0 ? handler([]) : ['free']);
    await respondTo(rpc, term, { concurrency: 1 }).withAll().suppliedBy(supplier);
    await until(() =>
      queryFor(rpc, term)
        .waitingFor(brief)
        .orEmpty()
        .then(() => runs.length > 0),
    );
    assert.deepEqual(await queryFor(rpc, term).takingAtMost(1).waitingFor(long).orEmpty(), [
      'free',
    ]);
    assert.equal(runs[0].signal.aborted, true);
  });

  it('splits what does not fit in one message', async () => {
    const elements = Array.from({ length: 5 }, (_, n) => String(n).repeat(400));
    await respondTo(await open({ limits: { maxMessageBytes: 1024 } }), term)
      .withAll()
      .from(elements);
    const responses = await (await springQuery(term)).responses(3);
    assert.deepEqual(
      responses.flatMap((each) => each.elements),
      elements,
    );
  });

  it('takes a term with wildcards for itself alone', async () => {
    const listener = await respondTo(rpc, `${term}.*`).withAll().from(['star']);
    await springQuery(`${term}.other`);
    await until(() => listener.stats().skipped === 1);
    assert.deepEqual(await queryFor(rpc, `${term}.*`).takingAtMost(1).waitingFor(long).orEmpty(), [
      'star',
    ]);
  });

  it('refuses what is not plain JSON, and logs a supplier that fails', async () => {
    await assert.rejects(
      respondTo(rpc, term)
        .withAll()
        .from([{ at: new Date() }]),
      /elements\[0\]\.at: expected plain JSON/,
    );
    await assert.rejects(respondTo(rpc, term).withAll().from('ABC'), /array or another iterable/);
    const listener = await respondTo(rpc, term)
      .withAll()
      .suppliedBy(() => [1n]);
    await springQuery(term);
    await until(() => listener.stats().failed === 1);
    assert.match(logger.text(), /The responder to .* failed.*plain JSON/);
  });

  it('does not run without a wait, or with limits that make no sense', async () => {
    await assert.rejects(queryFor(rpc, term).orEmpty(), /needs waitingFor/);
    await assert.rejects(
      queryFor(rpc, term).takingAtLeast(3).takingAtMost(2).waitingFor(1).orEmpty(),
      /not be more than/,
    );
    assert.throws(() => queryFor(rpc, term).waitingFor(Infinity), /waitingFor\(\) takes/);
    assert.throws(() => queryFor(rpc, 'é'.repeat(200)), /1 to 255 bytes/);
    assert.throws(() => respondTo(rpc, term).withBatchesOf(0), /withBatchesOf/);
  });

  it('recovers on both sides, counts no element twice, and ends on time in an outage', async () => {
    const link = await breakableLink();
    const cut = await open({ url: link.url });
    const { handler, release, started } = heldHandler();
    await respondTo(rpc, term).withAll().from(['quick']);
    await respondTo(rpc, term)
      .withAll()
      .suppliedBy(() => handler(['slow']));
    const states = recordStates(await respondTo(cut, `${term}2`).withAll().from(['back']));
    const answer = queryFor(cut, term).takingAtMost(2).waitingFor(long).orEmpty();
    await started();
    link.cut();
    await started(2);
    release();
    assert.deepEqual((await answer).sort(), ['quick', 'slow']);
    await until(() => states.at(-1) === 'running');
    assert.deepEqual(await queryFor(rpc, `${term}2`).takingAtMost(1).waitingFor(long).orEmpty(), [
      'back',
    ]);

    link.stall();
    const errors = [];
    assert.deepEqual(
      await queryFor(cut, term)
        .onError(({ code }) => errors.push(code))
        .waitingFor(50)
        .orDefaults(['x']),
      ['x'],
    );
    assert.deepEqual(errors, ['unavailable']);
  });

  it('is waited for by close, and waits no longer than the call that it serves', async () => {
    const { handler, release, started } = heldHandler();
    await respondTo(await open(), term)
      .withAll()
      .suppliedBy(() => handler(['late']));
    const answer = queryFor(rpc, term).takingAtMost(1).waitingFor(long).orEmpty();
    await started();
    const closed = rpc.close();
    await failure(queryFor(rpc, term).waitingFor(1).orEmpty(), 'closed');
    release();
    assert.deepEqual([await answer, await closed], [['late'], undefined]);

    const work = () =>
      queryFor(server, `${term}2`)
        .waitingFor(600_000)
        .orEmpty()
        .then(() => '');
    const { lab, server, listener } = await startLab({ work }, { proxy: { timeoutMs: 500 } });
    await lab.work('').catch(() => {});
    await until(() => listener.stats().running === 0);
  });

  describe('with a @queries interface', () => {
    it('checks arguments and elements on both sides', async () => {
      const city = uniqueQueue();
      const asked = [];
      const sales = (...args) =>
        args[0] === city ? asked.push([args, currentCall().caller]) && [1, 2, 3].map(sale) : [];
      const listener = await respondStock(await open(), { sales }, { batchSize: 2 });
      const stock = createStockQueries(rpc);
      assert.deepEqual(
        await stock.sales(city, new Date(5)).takingAtMost(3).waitingFor(long).orEmpty(),
        [1, 2, 3].map(sale),
      );
      assert.deepEqual([asked, listener.name], [[[[city, new Date(5)], 'a/b']], 'Stock']);
      assert.match(
        (await failure(stock.sales(7).waitingFor(1).orEmpty(), 'invalid_argument')).message,
        /city: expected string/,
      );

      const { responses } = await springQuery(
        'sales/by-city',
        JSON.stringify({ params: { city } }),
      );
      assert.deepEqual(
        (await responses(2)).map(({ count }) => count),
        [2, 1],
      );
      await springQuery('sales/by-city');
      await until(() => listener.stats().failed === 1);
    });

    it("ignores a foreign response whose elements do not fit, and serves Spring's query", async () => {
      const queries = await springResponder('shelves', () => [
        { elements: ['a', 7] },
        { elements: ['b'] },
      ]);
      const errors = [];
      const query = createStockQueries(rpc)
        .shelves()
        .onError(({ message }) => errors.push(message));
      assert.deepEqual(await query.takingAtMost(1).waitingFor(long).orEmpty(), ['b']);
      assert.match(errors[0], /elements\[1\]: expected string/);
      assert.equal(String(queries[0].content), '{}');
      await assert.rejects(respondStock(rpc, {}), /at least one of shelves, sales/);
    });
  });
});
