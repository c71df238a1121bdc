import assert from 'node:assert/strict';
import sinon from 'sinon';
import { currentCall } from 'amqp-remoting';
import { Refused } from '../contracts/lab.js';
import { bareClient } from '../support/bare.js';
import { serveLab } from '../support/lab.js';
import { until } from '../support/waiting.js';

const request = (id, method, params) => ({ jsonrpc: '2.0', id, method, params });
const notification = (method, params) => ({ jsonrpc: '2.0', method, params });
const result = (id, value) => ({ jsonrpc: '2.0', id, result: value });

function assertError(response, id, code, message = /./) {
  assert.deepEqual(Object.keys(response).sort(), ['error', 'id', 'jsonrpc']);
  assert.deepEqual([response.jsonrpc, response.id, response.error.code], ['2.0', id, code]);
  assert.match(response.error.message, message);
}

async function start(overrides, options) {
  const node = await serveLab(overrides, { concurrency: 1, ...options });
  const client = await bareClient(node.queue);
  // One at a time and in order, so this reply comes after any to earlier messages.
  const assertNoReplies = async () => {
    assert.deepEqual(await client.ask(request(0, 'echo', ['last'])), result(0, 'last'));
    assert.equal(client.replies.length, 1);
  };
  return { ...node, ...client, assertNoReplies };
}

describe('JSON-RPC 2.0, from bare amqplib', () => {
  it('answers with the correlation id and nothing beyond the specification', async () => {
    const { askRaw } = await start();
    const { content, properties } = await askRaw(request(1, 'add', [40, 2]));
    assert.equal(content.toString(), '{"jsonrpc":"2.0","id":1,"result":42}');
    assert.equal(properties.contentType, 'application/json');
    assert.deepEqual(properties.headers ?? {}, {});
  });

  it('answers without a correlation id, and through direct reply-to', async () => {
    const { send, replies, channel } = await start();
    send(request(1, 'add', [1]), { correlationId: undefined });
    const replyTo = 'amq.rabbitmq.reply-to';
    await channel.consume(replyTo, (message) => replies.push(message), { noAck: true });
    send(request(2, 'add', [2]), { replyTo });
    await until(() => replies.length === 2);
    const responses = replies.map(({ content }) => JSON.parse(content));
    assert.deepEqual(
      responses.sort((a, b) => a.id - b.id),
      [result(1, 2), result(2, 3)],
    );
  });

  it('takes params by name, in any order, and none at all', async () => {
    const { ask } = await start({ add: (a, b = 0) => a - b });
    assert.deepEqual(await ask(request(1, 'add', { b: 23, a: 42 })), result(1, 19));
    assert.deepEqual(await ask(request(2, 'add', { a: 42 })), result(2, 42));
    assert.deepEqual(await ask(request(3, 'sum', { numbers: [1, 2] })), result(3, 3));
    assert.deepEqual(await ask(request(4, 'touch')), result(4, null));
    assert.deepEqual(await ask(request(5, 'add', [42, null])), result(5, 42));
  });

  it('echoes every kind of id exactly', async () => {
    const { askRaw } = await start();
    for (const id of ['0', '-7', '1.5', '""', '"a\\"b"', 'null', '9007199254740993', '1e400']) {
      const body = `{"jsonrpc":"2.0", "params":[{"id":9007199254740995}], "id" : ${id},"method":"keep"}`;
      const single = (await askRaw(body)).content.toString();
      assert.ok(single.startsWith(`{"jsonrpc":"2.0","id":${id},"result":{"id":9007`), single);
      assert.equal((await askRaw(`[${body}]`)).content.toString(), `[${single}]`);
    }
  });

  it('finds such an id in a large message without stalling', async () => {
    const spaces = ' '.repeat(2_000_000);
    const { ask } = await start();
    assert.ok((await ask(request(1.5, 'echo', [spaces]))).result === spaces);
  });

  it('runs a notification and never answers it, even when it fails', async () => {
    const touch = sinon.spy();
    const { send, assertNoReplies, logger } = await start({ touch });
    send(notification('touch'));
    send(notification('missing'));
    send(notification('add', ['one']));
    await assertNoReplies();
    assert.equal(touch.callCount, 1);
    assert.match(logger.text(), /"missing"[^]*a: expected number/);
  });

  it('gives -32601 for anything but a method of the contract', async () => {
    const secret = sinon.spy();
    const { ask } = await start({ secret });
    for (const name of ['secret', 'Echo', '', 'constructor', '__proto__', 'toString', 'rpc.x']) {
      assertError(await ask(request('1', name, [])), '1', -32601);
    }
    assert.ok(secret.notCalled);
  });

  it('gives -32602 for wrong, missing, surplus and misnamed params', async () => {
    const { ask } = await start();
    assertError(await ask(request(1, 'add', ['1'])), 1, -32602, /a: expected number/);
    assertError(await ask(request(2, 'add', [])), 2, -32602, /^a: /);
    assertError(await ask(request(3, 'add', { b: 1 })), 3, -32602, /^a: /);
    assertError(await ask(request(4, 'add', [1, 2, 3])), 4, -32602, /too many for add\(a: number/);
    assertError(await ask(request(5, 'add', { a: 1, B: 2 })), 5, -32602, /"B" is no parameter/);
  });

  it('gives -32603 for an undeclared error, and its own code for a declared one', async () => {
    const work = () => Promise.reject(new Refused('busy', new Date(0)));
    const { ask } = await start({ work, echo: work });
    assertError(await ask(request(1, 'echo', ['x'])), 1, -32603);
    assert.deepEqual((await ask(request(2, 'work', ['x']))).error, {
      code: 1,
      message: 'refused: busy',
      data: {
        type: 'Refused',
        name: 'Error',
        fields: { reason: 'busy', until: '1970-01-01T00:00:00.000Z' },
      },
    });
  });

  const valid = request(1, 'touch', []);
  const badMessages = [
    ['', null, -32700, /empty/],
    ['{"jsonrpc":"2.0","method":"echo","params":["a', null, -32700, /not valid JSON/],
    [`[${JSON.stringify(valid)},{"jsonrpc"`, null, -32700, /not valid JSON/],
    [Buffer.from([0x22, 0xc3, 0x28, 0x22]), null, -32700, /not UTF-8/],
    [Buffer.from(JSON.stringify(valid), 'utf16le'), null, -32700, /UTF-16/],
    ['null', null, -32600, /must be an object/],
    ['7', null, -32600, /must be an object/],
    [[], null, -32600, /batch is empty/],
    [{ jsonrpc: '2.0', method: 1, params: 'bar' }, null, -32600, /"method"/],
    [{ ...valid, jsonrpc: '1.0' }, 1, -32600, /"jsonrpc"/],
    [{ ...valid, jsonrpc: undefined }, 1, -32600, /"jsonrpc"/],
    [{ ...valid, params: 'bar' }, 1, -32600, /"params"/],
    [{ ...valid, params: null }, 1, -32600, /"params"/],
    [{ ...valid, id: {} }, null, -32600, /"id"/],
    [{ ...valid, id: true }, null, -32600, /"id"/],
    [{ ...valid, id: 'x'.repeat(256) }, null, -32600, /"id" is longer/],
    [{ ...valid, meta: { v: 2 } }, 1, -32600, /Upgrade/],
    [{ ...valid, meta: { v: 1, timeoutMs: 'soon' } }, 1, -32600, /timeoutMs/],
    [{ ...valid, meta: { v: 1, headers: { a: 1 } } }, 1, -32600, /headers/],
  ];

  it('gives -32700 or -32600 for a bad message, and names the cause', async () => {
    const { ask } = await start();
    for (const [body, id, code, cause] of badMessages)
      assertError(await ask(body), id, code, cause);
  });

  it('logs and drops a bad message without reply_to, and never requeues it', async () => {
    const { send, assertNoReplies, logger, server, channel, queue } = await start();
    for (const [body] of badMessages) send(body, { replyTo: undefined });
    await assertNoReplies();
    assert.equal(logger.lines.length, badMessages.length);
    await server.close();
    assert.equal((await channel.checkQueue(queue)).messageCount, 0);
  });

  it("refuses a NestJS packet in the only form that Nest's client rejects with", async () => {
    const touch = sinon.spy();
    const limits = { maxMessageBytes: 1024 };
    const { ask } = await start({ touch }, { node: { limits } });
    for (const packet of [
      { pattern: 'touch', data: [], id: 'a1' },
      { id: {}, pattern: { cmd: 'touch' } },
      { pattern: 'touch', data: 'x'.repeat(2000), id: 'a2' },
    ]) {
      const { err, ...others } = await ask(packet);
      assert.deepEqual(others, { isDisposed: true });
      assert.equal(err.code, 'invalid_argument');
      assert.match(err.message, /nestClientOptions/);
    }
    assert.equal(touch.callCount, 0);
  });

  it('answers in JSON-RPC whatever else has a member "pattern"', async () => {
    const { ask } = await start();
    assert.deepEqual(await ask({ pattern: 'x', ...valid }), result(1, null));
    assertError(await ask({ pattern: 'x', id: 1, method: 'touch' }), 1, -32600, /"jsonrpc"/);
    assertError(await ask({ pattern: 'x', id: 1, jsonrpc: '2.0' }), 1, -32600, /"method"/);
    assertError((await ask([{ pattern: 'x', id: 1 }]))[0], 1, -32600, /"jsonrpc"/);
    assertError(await ask('{"pattern":"x","jsonrpc":"2.0",'), null, -32700);
  });

  it('logs the way out for a NestJS event, which awaits no reply', async () => {
    const { send, assertNoReplies, logger } = await start();
    send({ pattern: 'touch', data: [] }, { replyTo: undefined });
    await assertNoReplies();
    assert.match(logger.text(), /nestClientOptions/);
  });

  it('survives a reply_to that leads nowhere, or back to the service', async () => {
    const { send, ask, queue, listener } = await start();
    const places = ['nowhere', '', queue, 'amq.rabbitmq.reply-to.junk.x'];
    for (const replyTo of places) send(valid, { replyTo });
    assert.deepEqual(await ask(valid), result(1, null));
    await until(() => listener.stats().failed === 1);
    assert.equal(listener.stats().succeeded, places.length + 1);
  });

  it('gets past a forged direct reply-to address, even one that drops its connection', async () => {
    const { send, ask, server, channel, queue } = await start();
    send(valid, { replyTo: 'amq.rabbitmq.reply-to.g1junk.x' });
    assert.deepEqual(await ask(valid), result(1, null));
    await server.close();
    assert.equal((await channel.checkQueue(queue)).messageCount, 0);
  });

  it('answers a batch entry by entry, and leaves out its notifications', async () => {
    const touch = sinon.spy();
    const { ask } = await start({ touch });
    const responses = await ask([
      request('1', 'sum', [1, 2, 4]),
      notification('touch'),
      { foo: 'boo' },
      request('5', 'missing', {}),
      1,
      request('9', 'echo', { text: 'hi' }),
    ]);
    assert.equal(responses.length, 5);
    assert.deepEqual([responses[0], responses[4]], [result('1', 7), result('9', 'hi')]);
    assertError(responses[1], null, -32600);
    assertError(responses[2], '5', -32601);
    assertError(responses[3], null, -32600);
    assert.equal(touch.callCount, 1);
  });

  it('sends nothing for a batch of notifications', async () => {
    const touch = sinon.spy();
    const { send, assertNoReplies } = await start({ touch });
    send([notification('touch'), notification('touch')]);
    await assertNoReplies();
    assert.equal(touch.callCount, 2);
  });

  it('accepts a byte-order mark, any content type and members that it does not know', async () => {
    const { ask } = await start();
    assert.deepEqual(await ask(`\uFEFF${JSON.stringify(valid)}`), result(1, null));
    assert.deepEqual(await ask(valid, { contentType: 'text/plain' }), result(1, null));
    assert.deepEqual(await ask({ ...valid, trace: 1, meta: { theirs: 1 } }), result(1, null));
  });

  it("fills currentCall() from the message's properties", async () => {
    const keep = () => {
      const { id, caller, userId = null, headers, remainingMs } = currentCall();
      return { id, caller: caller ?? null, userId, headers, bounded: remainingMs() <= 9000 };
    };
    const { ask } = await start({ keep });
    const call = request(1, 'keep', [0]);
    assert.deepEqual((await ask(call)).result, {
      id: 'bare-1',
      caller: null,
      userId: null,
      headers: {},
      bounded: false,
    });
    const properties = {
      messageId: 'm1',
      appId: 'py',
      expiration: 9000,
      headers: { t: 'x', n: 1 },
    };
    assert.deepEqual((await ask(call, properties)).result, {
      id: 'm1',
      caller: 'py',
      userId: null,
      headers: { t: 'x' },
      bounded: true,
    });
  });
});
