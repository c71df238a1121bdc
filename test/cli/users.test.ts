import assert from 'node:assert/strict';
import { currentCall, listen } from 'amqp-remoting';
import { bareChannel } from '../support/bare.js';
import { untilQueueHolds } from '../support/faults.js';
import { serveFeed } from '../support/feed.js';
import { open, serveLab } from '../support/lab.js';
import { needPrivateRabbitMq } from '../support/own-broker.js';
import { createRabbitNode } from '../support/rabbit-node.js';
import { until } from '../support/waiting.js';
import { cli } from './cli.js';

describe("the commands, as another broker user than the nodes'", function () {
  let broker;
  const as = (user) => broker.url.replace('//', `//${user}:${user}@`);

  before(async function () {
    needPrivateRabbitMq(this);
    this.timeout(180_000);
    broker = await createRabbitNode();
    await broker.start();
    const notAdmin = '^(?!rpc\\.admin$)';
    await broker.ctl('add_user', 'ada', 'ada');
    await broker.ctl('set_permissions', 'ada', notAdmin, notAdmin, notAdmin);
  });
  after(() => broker?.close());

  it('call without signatures, but cannot pause, if rpc.admin is forbidden', async () => {
    const node = { url: as('guest') };
    const [lab, feed] = await Promise.all([serveLab({}, { node }), serveFeed({}, { node })]);
    const [named, surplus, stream, pause] = await Promise.all(
      [
        ['call', `${lab.queue}.add`, '{"a":2}'],
        ['call', `${lab.queue}.add`, '[1,2,3]'],
        ['call', `${feed.queue}.ticks`, '[2]', '--stream'],
        ['pause', lab.queue],
      ].map((args) => cli(args, { url: as('ada') })),
    );
    assert.deepEqual([named.stdout, stream.stdout], ['3\n', '{"n":0}\n{"n":1}\n']);
    assert.deepEqual([surplus.code, pause.code, lab.listener.state], [2, 3, 'running']);
  });

  it('replay a message without its first user', async () => {
    const users = [];
    await listen(
      await open({ url: as('guest') }),
      { queue: 'work', retry: { attempts: 1 } },
      () => {
        if (users.push(currentCall().userId) === 1) throw new Error('down');
      },
    );
    const channel = await bareChannel(broker.url);
    await channel.assertQueue('work.dead');
    channel.sendToQueue('work', Buffer.from('{}'), { userId: 'guest' });
    await untilQueueHolds('work.dead', 1, broker.url);
    await cli(['dead', 'replay', 'work'], { url: as('ada') });
    await until(() => users.length === 2);
    assert.deepEqual(users, ['guest', undefined]);
  });
});
