import assert from 'node:assert/strict';
import { listen } from 'amqp-remoting';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { cli } from '../cli/cli.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { frameLink, recordStates, untilQueueHolds } from '../support/faults.js';
import { open, recordingLogger, serveLab } from '../support/lab.js';
import { quickly, sides, takeParked } from '../support/messaging.js';
import { until } from '../support/waiting.js';

const smallFrames = () => Object.assign(new URL(brokerUrl()), { search: 'frameMax=8192' }).href;

async function failingListener(url = brokerUrl(), error = 'no') {
  const [queue, logger] = [uniqueQueue('Inbox', sides), recordingLogger()];
  const rpc = await open({ url, logger });
  const listener = await listen(rpc, { queue, retry: quickly }, () => assert.fail(error));
  return { queue, logger, rpc, listener };
}

/** A link that puts a byte that is not UTF-8 in the place of each `~~`, which amqplib could not send. */
const spoilingLink = () =>
  frameLink(brokerUrl(), (frame, link) => {
    const at = frame.to === 'broker' && frame.name === 'header' ? frame.bytes.indexOf('~~') : -1;
    if (at >= 0) frame.bytes.writeUInt16BE(0xfffe, at);
    link.pass(frame);
  });

describe('the copy of a message', () => {
  it("has its error trimmed to the frame, and the process's calls go on", async () => {
    const { queue, rpc } = await failingListener(smallFrames(), 'é'.repeat(1000));
    const [states, trace] = [recordStates(rpc), 'x'.repeat(7200)];
    (await bareChannel()).sendToQueue(queue, Buffer.of(), { headers: { trace } });
    const [{ headers }] = (await takeParked(queue)).map(({ properties }) => properties);
    assert.deepEqual([headers.trace, headers['rpc-failures']], [trace, 3]);
    assert.match(headers['rpc-error'], /^AssertionError: é{100,500}$/);
    assert.equal(await createLabProxy(rpc, { queue: (await serveLab()).queue }).echo('x'), 'x');
    assert.deepEqual(states, []);
  });

  it('loses only a header that cannot fit, and says so', async () => {
    const { queue, logger } = await failingListener(smallFrames());
    const headers = { tenant: 'acme', huge: 'x'.repeat(8100) };
    (await bareChannel()).sendToQueue(queue, Buffer.of(), { headers });
    const [{ properties }] = await takeParked(queue);
    const { tenant, huge, 'rpc-error': error } = properties.headers;
    assert.deepEqual([tenant, huge, error], ['acme', undefined, 'AssertionError: no']);
    assert.equal(logger.warnings(/lacks the header "huge".*frameMax/).length, 1);
  });

  it('keeps the type and the value of every header, through retries, parking and a replay', async () => {
    const typed = (type, value) => ({ '!': type, value });
    const headers = {
      long: typed('long', 12),
      double: typed('double', 2),
      large: typed('long', 2n ** 62n + 1n),
      nested: { list: [typed('float', 1), typed('uint16', 3), null, true, Buffer.of(255)] },
      at: typed('timestamp', 7),
      price: typed('decimal', { places: 2, digits: 150 }),
    };
    const frames = [];
    const link = await frameLink(brokerUrl(), (frame, each) => {
      if (frame.name === 'header') frames.push(frame.bytes);
      each.pass(frame);
    });
    const { queue, listener, logger } = await failingListener();
    const channel = await bareChannel(link.url);
    channel.sendToQueue(queue, Buffer.of(), { headers, contentType: 'text/plain' });
    await until(() => listener.stats().parked === 1);
    await listener.close();
    await cli(['dead', 'replay', queue]);
    await untilQueueHolds(queue, 1);
    await channel.get(queue);

    // RabbitMQ may sort them, so each is looked for alone, as it was first written.
    const [sent, replayed] = frames;
    const starts = Object.keys(headers).map((name) => sent.indexOf(`${name}`, 30) - 1);
    starts.forEach((start, index) => {
      const field = sent.subarray(start, starts[index + 1] ?? -1);
      assert.ok(field.length > 8 && replayed.includes(field), Object.keys(headers)[index]);
    });
    assert.deepEqual(logger.warnings(/lacks/), []);
  });

  it('comes with a warning where text is not UTF-8, and a header keeps its bytes', async () => {
    const { queue, logger } = await failingListener();
    const channel = await bareChannel((await spoilingLink()).url);
    channel.sendToQueue(queue, Buffer.of(), { headers: { name: '~~' } });
    channel.sendToQueue(queue, Buffer.of(), { correlationId: '~~' });
    const names = (await takeParked(queue, 2)).map(({ properties }) => properties.headers.name);
    assert.deepEqual(names.filter(Boolean), [Buffer.of(0xff, 0xfe)]);
    assert.match(logger.text(), /lacks the exact type of a header/);
    assert.match(logger.text(), /lacks the exact bytes of its correlationId/);
  });
});

describe('a request whose properties cannot be written', () => {
  it('has its node warn once of a correlation_id that is not UTF-8', async () => {
    const { queue, logger } = await serveLab();
    const { send, replies } = await bareClient(queue, (await spoilingLink()).url);
    for (const id of [1, 2]) send({ jsonrpc: '2.0', id, method: 'touch' }, { correlationId: '~~' });
    await until(() => replies.length === 2);
    assert.equal(logger.warnings(/correlation_id that is not UTF-8/).length, 1);
  });

  it('is refused by the call command, if its headers do not fit the frame', async () => {
    const { queue } = await serveLab();
    const args = ['call', `${queue}.touch`, '[]', '--header', `big=${'x'.repeat(9000)}`];
    const { code, stderr } = await cli(args, { url: smallFrames() });
    assert.deepEqual([code, /frame of 8192 bytes/.test(stderr)], [1, true], stderr);
  });
});
