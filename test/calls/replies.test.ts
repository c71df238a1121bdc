import assert from 'node:assert/strict';
import fc from 'fast-check';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareServer, queueExists } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { open } from '../support/lab.js';
import { startTs } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';

async function start(options) {
  const queue = uniqueQueue('Lab');
  const server = await bareServer(queue);
  const client = await open({ name: 'web/1' });
  return { ...server, queue, client, lab: createLabProxy(client, { queue, ...options }) };
}

const echoOf = ({ id, params }) => ({ jsonrpc: '2.0', id, result: params[0] });
const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;

describe('requests and replies, against a bare amqplib server', () => {
  it('sends a JSON-RPC request that expires with its call', async () => {
    const { lab, requests, reply } = await start({ timeoutMs: 9000, headers: { a: 'b' } });
    const call = lab.echo('hi');
    const { message, ...body } = await until(() => requests[0]);
    const { correlationId, expiration, replyTo, appId, userId } = message.properties;
    assert.deepEqual(body, {
      jsonrpc: '2.0',
      id: correlationId,
      method: 'echo',
      params: ['hi'],
      meta: { v: 1, headers: { a: 'b' }, timeoutMs: Number(expiration) },
    });
    assert.ok(expiration > 0 && expiration <= 9000);
    assert.match(replyTo, /^rpc\.reply\.web_1\.[0-9a-f]{16}$/);
    assert.deepEqual([appId, userId], ['web/1', new URL(brokerUrl()).username || 'guest']);
    reply(requests[0], echoOf(requests[0]));
    assert.equal(await call, 'hi');
  });

  it('matches 5,000 calls to shuffled, late and duplicate replies, and leaves nothing', async () => {
    const { client, queue, lab, requests, reply, channel } = await start();
    const giveUp = new AbortController();
    const abandoned = createLabProxy(client, { queue, signal: giveUp.signal }).echo('late');
    const late = await until(() => requests.pop());
    giveUp.abort();
    await failure(abandoned, 'cancelled');
    const timersBefore = timers();

    const texts = Array.from({ length: 5000 }, (_, index) => `text ${index}`);
    const calls = Promise.all(texts.map((text) => lab.echo(text)));
    await until(() => requests.length === texts.length);
    const all = [late, ...requests, ...requests.slice(0, 1000)];
    const order = fc.sample(fc.nat(), { seed: 1, numRuns: all.length, unbiased: true });
    for (const index of [...all.keys()].sort((a, b) => order[a] - order[b])) {
      reply(all[index], echoOf(all[index]));
    }
    assert.deepEqual(await calls, texts);

    assert.ok(timers() <= timersBefore + 1);
    const [replyTo, ...others] = new Set(all.map(({ message }) => message.properties.replyTo));
    assert.deepEqual(others, []);
    assert.equal((await channel.checkQueue(replyTo)).consumerCount, 1);
    await client.close();
    assert.equal(await queueExists(replyTo), false);
  });

  it('keeps nothing of settled calls in memory, and lets the process exit', async () => {
    const probe = startTs('test/calls/leak-probe.ts', [uniqueQueue('Lab'), uniqueQueue('None')], {
      env: { NODE_OPTIONS: '--expose-gc' },
    });
    assert.equal(await probe.exited, 0, probe.output());
    assert.match(probe.output(), /^0 of 700 calls are still held$/m);
  });

  it('fails only the call whose reply is unreadable', async () => {
    const { lab, requests, reply } = await start();
    const junk = ['Internal Server Error', '', 'null', '{}', Buffer.from([0xff])];
    const spoiled = junk.map(() => failure(lab.echo('x'), 'invalid_result'));
    const sound = lab.echo('fine');
    await until(() => requests.length === junk.length + 1);
    requests.forEach((request, index) => reply(request, junk[index] ?? echoOf(request)));
    assert.match((await Promise.all(spoiled))[0].message, /the reply is not valid JSON/);
    assert.equal(await sound, 'fine');
  });

  it("understands the errors of a server that knows only JSON-RPC's codes", async () => {
    const { lab, requests, reply } = await start();
    for (const [number, code, mayHaveRun] of [
      [-32601, 'unimplemented', false],
      [-32602, 'invalid_argument', false],
      [-32603, 'internal', true],
      [42, 'internal', true],
    ]) {
      const call = failure(lab.touch(), code);
      const request = await until(() => requests.pop());
      reply(request, { jsonrpc: '2.0', id: request.id, error: { code: number, message: 'No.' } });
      assert.equal((await call).mayHaveRun, mayHaveRun);
    }
  });
});
