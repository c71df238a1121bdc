import assert from 'node:assert/strict';
import { examplePrefix } from '../support/examples.js';
import { start, startTs } from '../support/processes.js';
import { until } from '../support/waiting.js';

const npmRun = (script, ...args) => start('npm', ['run', '--silent', script, '--', ...args]);
const answers = (child) => [...child.output().matchAll(/^(\S+) asked, (\S+) answered: (\S+)$/gm)];

describe('the example server and client', function () {
  this.timeout(90_000);

  it('share the calls of two clients between two nodes, started in any order', async () => {
    const prefix = ['--prefix', examplePrefix()];
    const early = npmRun(
      'client',
      '-client',
      '1',
      '--calls',
      'Infinity',
      '--interval',
      '5',
      ...prefix,
    );
    await early.printed(/client-1 is connected/);
    const nodes = [
      npmRun('server', '--node', '1', ...prefix),
      npmRun('server', '-node', '2', ...prefix),
    ];
    await Promise.all(nodes.map((node) => node.printed(/serves Ids and Orders/)));
    const late = npmRun('client', '--client', '2', '--calls', '60', '--interval', '0', ...prefix);
    assert.equal(await late.exited, 0, late.output());
    assert.match(late.output(), /ordered for 1350 cents, due \w{3} \w{3} \d\d \d{4}/);
    assert.match(late.output(), /caught OutOfStock: 2 of teapot left/);
    assert.equal(answers(late).length, 60);

    const pairs = () =>
      new Set([early, late].flatMap(answers).map(([, client, node]) => client + node));
    await until(() => pairs().size === 4);
    const all = [early, late].flatMap(answers);
    assert.equal(new Set(all.map(([, , , uuid]) => uuid)).size, all.length);
    for (const [, client, node, uuid] of all) {
      await nodes[node.at(-1) - 1].printed(new RegExp(`${node} answered ${client}: ${uuid}`));
    }
  });

  it('say in one line what is wrong with the broker URL', async () => {
    const server = startTs('examples/server/main.ts', [], { env: { AMQP_URL: 'localhost' } });
    assert.equal(await server.exited, 1);
    assert.match(server.output(), /^AMQP_URL is not a valid broker URL: .*\n$/);
  });
});
