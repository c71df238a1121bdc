import assert from 'node:assert/strict';
import { test } from 'node:test';
import { tester, useBrokers } from 'amqp-remoting/testing';

const [queue] = process.argv.slice(2);

test('a tester that is never closed', async () => {
  const steps = tester(process.env.AMQP_URL).queue(queue).send(queue, 'hello');
  const [message] = await steps.expectMessages(queue, 1, { timeoutMs: 10_000 }).verify();
  assert.equal(message.text(), 'hello');
});

test('useBrokers without global hooks', () => {
  assert.throws(() => useBrokers('main'), /call startBroker\(\)/);
});
