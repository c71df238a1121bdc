import assert from 'node:assert/strict';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { breakableLink, recordStates } from '../support/faults.js';
import { serveLab } from '../support/lab.js';
import { until } from '../support/waiting.js';

async function operator() {
  const channel = await bareChannel();
  const { queue: replyTo } = await channel.assertQueue('', { exclusive: true, durable: false });
  const reports = [];
  await channel.consume(replyTo, ({ content }) => reports.push(JSON.parse(content)), {
    noAck: true,
  });
  const body = (command) => Buffer.from(JSON.stringify({ v: 1, ...command }));
  const send = (command) => channel.publish('rpc.admin', '', body(command), { replyTo });
  return {
    channel,
    body,
    send,
    reports,
    ask: (command) => send(command) && until(() => reports.pop()),
  };
}

describe('a node, on the admin exchange', () => {
  it('describes itself and obeys, also after a reconnect, whatever junk comes', async () => {
    const [link, name] = [await breakableLink(), uniqueQueue('node')];
    const { queue, listener } = await serveLab({}, { node: { name, url: link.url } });
    const { ask, send, reports, channel } = await operator();
    for (const junk of ['', 'null', '{', '{"v":1,"command":{},"node":7}'])
      channel.publish('rpc.admin', '', Buffer.from(junk));
    const [described] = (await ask({ command: 'describe', node: name })).listeners;
    assert.deepEqual(
      [described.queue, described.kind, described.methods[0].signature],
      [queue, 'service', 'echo(text: string): Promise<string>'],
    );

    const states = recordStates(listener);
    link.cut();
    await until(() => states.at(-1) === 'running');
    await until(
      () => send({ command: 'pause', listener: queue, node: name }) && reports.length > 0,
    );
    assert.deepEqual([reports[0].obeyed, listener.state], [[queue], 'paused']);
  });

  it('can opt out of remote control', async () => {
    const name = uniqueQueue('node');
    const { queue, listener } = await serveLab({}, { node: { name, remoteControl: false } });
    const { obeyed, remoteControl } = await (
      await operator()
    ).ask({ command: 'pause', listener: queue, node: name });
    assert.deepEqual([obeyed, remoteControl, listener.state], [[], false, 'running']);
  });

  it('ignores a command that came through any other exchange', async () => {
    const [link, name] = [await breakableLink(), uniqueQueue('node')];
    const { queue, listener } = await serveLab({}, { node: { name, url: link.url } });
    // Only the node knows its queue's name, so it is read off the wire as it declares it again.
    const sent = [];
    link.onDataToBroker((data) => sent.push(data));
    link.cut();
    const [adminQueue] = await until(() =>
      /rpc\.admin\.node-\w+\.[0-9a-f]{16}/.exec(Buffer.concat(sent).toString('latin1')),
    );
    const probe = await operator();
    await until(() => probe.send({ command: 'describe', node: name }) && probe.reports.length > 0);

    // Another operator, whose one report answers the command that follows the stray one.
    const { ask, channel, body } = await operator();
    channel.sendToQueue(adminQueue, body({ command: 'pause', listener: queue }));
    await ask({ command: 'describe', node: name });
    assert.equal(listener.pausedBy, undefined);
  });
});
