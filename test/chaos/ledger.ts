import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import amqp from 'amqplib';
import { until } from '../support/waiting.js';
import { consumersOf, kindOf } from './protocol.js';

const queues = Object.values(consumersOf).flat();
const patienceMs = 60_000;

/** Follows each confirmed one-way call and event to its handlers, or to their dead queues. */
export function createLedger(url, runLog) {
  const parked = new Set();

  /** A missing queue closes the channel, so each look has its own. */
  async function look(work) {
    const connection = await amqp.connect(url, { noDelay: true });
    const channel = await connection.createChannel();
    channel.on('error', () => {});
    const result = await work(channel).catch(() => undefined);
    await connection.close();
    return result;
  }

  const collectParked = (queue) =>
    look(async (channel) => {
      for (let message; (message = await channel.get(`${queue}.dead`, { noAck: true }));) {
        // A quorum queue's dead queue also has the calls that expired.
        const { params } = JSON.parse(message.content);
        if (params) parked.add(`${params[0]} ${queue}`);
      }
    });

  return {
    async settle(confirmed) {
      const due = confirmed.flatMap((n) => consumersOf[kindOf(n)].map((queue) => `${n} ${queue}`));
      let lost;
      await until(async () => {
        await sleep(200);
        for (const queue of queues) await collectParked(queue);
        const handled = new Set(readFileSync(runLog, 'utf8').split('\n'));
        lost = due.filter((each) => !handled.has(each) && !parked.has(each));
        return lost.length === 0;
      }, patienceMs).catch(() => {});
      return {
        deliveries: due.length,
        parked: due.filter((each) => parked.has(each)).length,
        lost,
      };
    },

    async untilSubscribed() {
      for (const queue of queues) {
        const consumers = () =>
          look(async (channel) => (await channel.checkQueue(queue)).consumerCount);
        await until(() => sleep(100).then(consumers), patienceMs);
      }
    },
  };
}
