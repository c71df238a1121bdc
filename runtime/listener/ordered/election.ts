// Which instance is active is settled by counting consumers, since that works on any queue as it
// stands. An instance that sees none consumes the suspect queue, and has won if it is then the only one.

import type { Channel, QueueCounts } from '../../connection/channel.js';
import type { QueueRole } from '../delivery.js';

export type QueueNames = Readonly<Record<QueueRole, string>>;

/** The winner consumes the suspect queue twice, which tells it from an instance without `orderBy`. */
export const activeConsumers = 2;

/** One that is `stuck` should hand over and cannot, which it shows by a further consumer. */
export type Occupant = 'nobody' | 'ordered' | 'stuck' | 'unordered';

export interface Survey {
  readonly occupant: Occupant;
  /** Nothing waits in the queues, so with no occupant, nothing of theirs can be running anywhere. */
  readonly isEmpty: boolean;
}

export async function survey(channel: Channel, queues: QueueNames): Promise<Survey> {
  const suspect = await channel.checkQueue(queues.suspect);
  const main = await channel.checkQueue(queues.main);
  if (main.consumerCount > Number(suspect.consumerCount >= activeConsumers))
    return { occupant: 'unordered', isEmpty: false };
  if (suspect.consumerCount > activeConsumers) return { occupant: 'stuck', isEmpty: false };
  if (suspect.consumerCount > 0) return { occupant: 'ordered', isEmpty: false };
  const retry = await channel.checkQueue(queues.retry);
  return {
    occupant: retry.consumerCount > 0 ? 'ordered' : 'nobody',
    isEmpty: suspect.messageCount + main.messageCount + retry.messageCount === 0,
  };
}

/**
 * Resolves to the retry queue's counts if it has won. A queue takes back a consumer's messages as it
 * loses that consumer, so with none left, all that the last instance held is back in its place.
 */
export async function contend(
  channel: Channel,
  queues: QueueNames,
  consumeSuspects: () => Promise<unknown>,
): Promise<QueueCounts | undefined> {
  await consumeSuspects();
  if ((await channel.checkQueue(queues.suspect)).consumerCount !== 1) return undefined;
  if ((await channel.checkQueue(queues.main)).consumerCount !== 0) return undefined;
  const retry = await channel.checkQueue(queues.retry);
  if (retry.consumerCount !== 0) return undefined;
  for (let count = 1; count < activeConsumers; count++) await consumeSuspects();
  return retry;
}
