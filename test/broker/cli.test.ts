import assert from 'node:assert/strict';
import { startTs } from '../support/processes.js';
import { connect } from './client.js';
import { ownBroker } from './own-broker.js';

const command = (...flags) => startTs('cli/main.ts', ['broker', ...flags]);

describe('amqp-remoting broker', () => {
  for (const signal of ['SIGINT', 'SIGTERM']) {
    it(`serves until ${signal}, and never prints the password`, async () => {
      const broker = command('--port', '0', '--username', 'dev', '--password', 'hush-hush');
      const [, port] = await broker.printed(/127\.0\.0\.1:(\d+) for user dev/);
      await broker.printed(/in memory, for development and tests only/);
      const connection = await connect(`amqp://dev:hush-hush@127.0.0.1:${port}`);
      broker.kill(signal);
      assert.equal(await broker.exited, 0, broker.output());
      assert.equal((await connection.failed).code, 320);
      assert.doesNotMatch(broker.output(), /hush/);
    });
  }

  it('explains a port that is in use or is no port', async () => {
    const { port } = await ownBroker();
    const [taken, invalid] = [command('--port', String(port)), command('--port', 'amqp')];
    assert.deepEqual([await taken.exited, await invalid.exited], [1, 1]);
    assert.match(taken.output(), /^The broker cannot listen on port \d+: it is in use.*\n$/);
    assert.equal(invalid.output(), "The broker's port must be an integer from 0 to 65535.\n");
  });

  it("defaults to RabbitMQ's port", async () => {
    const help = command('--help');
    await help.exited;
    assert.match(help.output(), /--port <number>[^]*default:\s+"5672"/);
  });
});
