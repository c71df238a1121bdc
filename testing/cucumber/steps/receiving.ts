import { setTimeout as sleep } from 'node:timers/promises';
import { describeMessages } from '../../tester/content.js';
import { maxCount, take } from '../../tester/operations.js';
import { mismatch } from '../show.js';
import type { ScenarioWorld } from '../world.js';
import { step } from './define.js';

step('I receive {count} message(s) from the queue {text} within {duration}', receive);

step(
  'I receive no message(s) from the queue {text} within {duration}',
  (world, queue: string, timeoutMs: number) => receive(world, 0, queue, timeoutMs),
);

step('I look at message {count}', (world, position: number) => {
  world.message = world.received[position - 1];
  if (world.message === undefined) {
    throw new Error(`There is no message ${position} among the ${world.received.length} received.`);
  }
});

step('I wait {duration}', (_, ms: number) => sleep(ms));

async function receive(
  world: ScenarioWorld,
  count: number,
  queue: string,
  timeoutMs: number,
): Promise<void> {
  if (count > maxCount) throw new Error(`A step receives up to ${maxCount} messages.`);
  const messages = await world.session.link.withChannel((channel) =>
    take(channel, queue, Math.max(count, 1), timeoutMs),
  );
  if (messages.length !== count) {
    const expected = `${count || 'no'} message${count > 1 ? 's' : ''} within ${timeoutMs} ms`;
    throw mismatch(`the queue "${queue}"`, expected, describeMessages(messages));
  }
  if (count === 0) return;
  world.received = messages;
  world.message = messages[0];
}
