import { createReadStream } from 'node:fs';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/waiting.js';
import { withChannel } from './operator.js';
import { consumersOf, kindOf, workQueues } from './protocol.js';

/** The rest are lost when none has turned up for this long. */
const patienceMs = 30_000;

/** Follows each confirmed one-way call and event to its handlers, or to their dead queues. */
export function createLedger(broker, runLog) {
  const handled = new Set();
  const parked = new Set();
  const totals = { deliveries: 0, parked: 0, deadLettered: 0, lost: [] };
  let logOffset = 0;

  async function collectHandled() {
    const added = await text(createReadStream(runLog, { start: logOffset }));
    const wholeLines = added.slice(0, added.lastIndexOf('\n') + 1);
    logOffset += wholeLines.length;
    for (const line of wholeLines.match(/^\d+ .+$/gm) ?? []) handled.add(line);
  }

  const collectParked = (queue) =>
    withChannel(broker, async (channel) => {
      // Calls that expire go on arriving, so it stops at what is there now.
      const { messageCount } = await channel.checkQueue(`${queue}.dead`);
      if (messageCount === 0) return;
      let count = 0;
      const take = (message) => {
        if (message === null) return (count = Infinity);
        count++;
        const deaths = message.properties.headers?.['x-death'] ?? [];
        if (deaths.some(({ reason }) => reason === 'delivery_limit')) totals.deadLettered++;
        // A quorum queue's dead queue also has calls, and packs of them.
        const { params } = JSON.parse(message.content);
        if (params) parked.add(`${params[0]} ${queue}`);
        // Taken for good: one that was put back would use up its delivery limit, and be dropped.
        channel.ack(message);
      };
      await channel.prefetch(Math.min(messageCount, 1000));
      const { consumerTag } = await channel.consume(`${queue}.dead`, take);
      await until(() => count >= messageCount, patienceMs);
      await channel.cancel(consumerTag);
      await channel.close();
    }).catch((error) => {
      if (error.code !== 404) throw error;
    });

  return {
    totals,
    async settle(confirmed) {
      const due = confirmed.flatMap((n) => consumersOf[kindOf(n)].map((queue) => `${n} ${queue}`));
      let missing = due;
      let deadline = performance.now() + patienceMs;
      do {
        await sleep(100);
        for (const queue of workQueues) await collectParked(queue);
        await collectHandled();
        const rest = missing.filter((each) => !handled.has(each) && !parked.has(each));
        if (rest.length < missing.length) deadline = performance.now() + patienceMs;
        missing = rest;
      } while (missing.length > 0 && performance.now() < deadline);
      totals.deliveries += due.length;
      totals.parked += due.filter((each) => parked.has(each)).length;
      totals.lost = totals.lost.concat(missing);
    },
  };
}
