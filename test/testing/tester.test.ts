import assert, { AssertionError } from 'node:assert/strict';
import { tester } from 'amqp-remoting/testing';
import { bareChannel, queueExists } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { startTs } from '../support/processes.js';
import { gate, rejection, until } from '../support/waiting.js';

const patient = { timeoutMs: 10_000 };
const brief = { timeoutMs: 30 };

function testerWith(...queues) {
  const test = tester(brokerUrl());
  afterTest(() => test.close());
  for (const queue of queues) test.queue(queue);
  return test;
}

describe('the tester', () => {
  let a, b, exchange;
  beforeEach(() => ([a, b, exchange] = [uniqueQueue(), uniqueQueue(), uniqueQueue()]));

  it('declares, binds, publishes and takes messages in order', async () => {
    const messages = await testerWith(a, b)
      .exchange(exchange, 'topic')
      .bind(a, exchange, 'order.*')
      .bind(b, exchange, 'invoice.*')
      .publish(exchange, 'order.placed', { id: 1 }, { headers: { tenant: 'acme' } })
      .publish(exchange, 'order.paid', { id: 2 })
      .publish(exchange, 'order.sent', { id: 3 })
      .publish(exchange, 'unrouted', { id: 4 })
      .expectMessage(
        a,
        ({ id }, { properties }) => id === 1 && properties.headers.tenant === 'acme',
        patient,
      )
      .expectMessages(a, 2, patient)
      .expectNoMoreMessages(a, brief)
      .expectNoMessage(b, brief)
      .verify();
    assert.deepEqual(
      messages.map((message) => [message.routingKey, message.json().id, message.redelivered]),
      [
        ['order.placed', 1, false],
        ['order.paid', 2, false],
        ['order.sent', 3, false],
      ],
    );
  });

  it('decodes JSON, text and bytes, with and without a content type', async () => {
    const untyped = { contentType: undefined };
    const cases = [
      [{ n: 1 }, {}, { n: 1 }],
      ['7', {}, '7'],
      [Uint8Array.of(49), {}, Buffer.of(49)],
      ['\uFEFF{"n":1}', { contentType: 'application/json; charset=utf-8' }, { n: 1 }],
      ['[1]', untyped, [1]],
      ['plain', untyped, 'plain'],
      [Uint8Array.of(255), untyped, Buffer.of(255)],
    ];
    const test = testerWith(a);
    const decoded = [];
    for (const [content, properties] of cases) {
      test.send(a, content, properties).expectMessage(a, (value) => decoded.push(value), patient);
    }
    await test.verify();
    assert.deepEqual(
      decoded,
      cases.map(([, , expected]) => expected),
    );
  });

  it('runs expectations side by side, and before verify is called', async () => {
    const { opened, open } = gate();
    const test = testerWith(a, b)
      .expectMessage(a, undefined, patient)
      .expectMessage(b, open, patient);
    await test.ready();
    const channel = await bareChannel();
    channel.sendToQueue(b, Buffer.from('first'));
    await opened;
    channel.sendToQueue(a, Buffer.from('second'));
    assert.deepEqual(
      (await test.verify()).map((message) => message.text()),
      ['second', 'first'],
    );
  });

  it('reports every failure with its queue, what was expected and what came', async () => {
    const missing = uniqueQueue();
    const error = await rejection(
      testerWith(a, b)
        .send(missing, 'lost')
        .bind(a, exchange)
        .send(a, { id: 1 })
        .send(a, { id: 2 })
        .send(a, 'not json', { contentType: 'application/json' })
        .send(a, 'only one')
        .send(b, 'stray')
        .send(b, Uint8Array.of(255, 254))
        .expectMessage(a, async ({ id }) => assert.equal(id, 9), patient)
        .expectMessage(a, ({ id }) => id === 9, patient)
        .expectMessage(a, () => {}, patient)
        .expectMessages(a, 2, { timeoutMs: 300 })
        .expectMessage(a, undefined, brief)
        .expectNoMessage(b, patient)
        .expectNoMessage(missing)
        .expectNoMoreMessages(b, patient)
        .verify(),
    );
    assert.ok(error instanceof AssertionError);
    const [heading, ...failures] = error.message.split(/\n\n\d+\) /);
    assert.equal(heading, '10 failures:');
    [
      `Could not send to "${missing}": there is no such queue`,
      `Could not bind "${a}" to "${exchange}": NOT_FOUND`,
      `Queue "${a}": expected a message that passes its check, but 1 came:.*{"id":1}.*1 !== 9`,
      `Queue "${a}": .*{"id":2}.*returned false`,
      `Queue "${a}": .*not json.*not valid JSON`,
      `Queue "${a}": expected 2 messages within 300 ms, but 1 came:.*only one \\(routing key "${a}"\\)`,
      `Queue "${a}": expected a message within 30 ms, but none came`,
      `Queue "${b}": expected no message within 10000 ms, but 1 came:.*stray`,
      `Queue "${missing}": expected no message.*could not read it: NOT_FOUND`,
      `Queue "${b}": expected no more messages.*2 bytes`,
    ].forEach((pattern, index) => assert.match(failures[index], new RegExp(`^${pattern}`, 's')));
  });

  it('leaves what it did not expect untouched, and can go on after verify', async () => {
    const test = testerWith(a).send(a, 'one').send(a, 'two');
    await test.expectMessages(a, 1, patient).verify();
    const [second] = await test.expectMessages(a, 1, patient).verify();
    assert.deepEqual([second.text(), second.redelivered], ['two', false]);
  });

  it('does not take a deleted queue for an empty one', async () => {
    const test = testerWith(a).expectNoMessage(a, patient);
    await test.ready();
    const channel = await bareChannel();
    await until(async () => (await channel.checkQueue(a)).consumerCount === 1);
    await channel.deleteQueue(a);
    await assert.rejects(test.verify(), /the queue or the connection went away/);
  });

  it('deletes on close what it created, and nothing else', async () => {
    const channel = await bareChannel();
    await channel.assertQueue(b, { durable: true, maxLength: 5 });
    const test = tester(brokerUrl())
      .queue(a, { arguments: { 'x-max-length': 1 } })
      .queue(b)
      .exchange(exchange);
    await test
      .send(a, 'dropped')
      .send(a, 'kept')
      .expectMessage(a, (text) => text === 'kept', patient)
      .verify();
    await test[Symbol.asyncDispose]();
    assert.deepEqual([await queueExists(a), await queueExists(b)], [false, true]);
    await assert.rejects(channel.checkExchange(exchange), { code: 404 });
  });

  it('does not let expectations go unchecked', async () => {
    const test = tester(brokerUrl()).queue(a).expectMessage(a, undefined, patient);
    await assert.rejects(test.close(), /1 of the expectations went unchecked/);
  });

  it('names a wrong password and wrong arguments', async () => {
    const url = Object.assign(new URL(brokerUrl()), { username: 'guest', password: 'wrong' }).href;
    await assert.rejects(tester(url).queue(a).ready(), /declare the queue.*refused the login/);
    const test = testerWith();
    assert.throws(() => tester({ url }), /takes a broker's URL/);
    assert.throws(() => test.expectMessages(a, 0), /count from 1/);
    assert.throws(() => test.expectMessage(a, patient), /checking function/);
    assert.throws(() => test.expectNoMessage(a, { timeout: 1 }), /no option "timeout"/);
    assert.throws(() => test.queue(''), /1 to 255 bytes/);
    assert.throws(() => test.send(a, undefined), /string, bytes or JSON/);
  });

  it("works under Node's own test runner, and holds no process open", async () => {
    const child = startTs('test/testing/under-node-test.ts', [a]);
    assert.equal(await child.exited, 0, child.output());
    assert.match(child.output(), /pass 2\b/);
  });
});
