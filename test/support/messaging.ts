import { createSalesPublisher, subscribeSales } from '../contracts/shop.rpc.js';
import { bareChannel } from './bare.js';
import { deleteAfterRun, uniqueQueue } from './broker.js';
import { afterTest } from './cleanup.js';
import { open, recordingLogger } from './lab.js';
import { until } from './waiting.js';

export const sides = ['.retry', '.suspect', '.dead'];
export const sale = (id) => ({ id, at: new Date(id) });
export const numbers = (count) => Array.from({ length: count }, (_, n) => n);
export const sorted = (items) => [...items].sort((a, b) => a - b);
export const quickly = { attempts: 3, delayMs: 10 };

/** An exchange that is deleted after the test. */
export async function uniqueExchange(name = uniqueQueue()) {
  const channel = await bareChannel();
  afterTest(() => channel.deleteExchange(name));
  return name;
}

/** Waits for `count` parked messages, and takes them. */
export async function takeParked(queue, count = 1, url = undefined) {
  const depth = async () =>
    (await bareChannel(url)).checkQueue(`${queue}.dead`).catch(() => undefined);
  await until(
    async () =>
      (await depth())?.messageCount >= count ||
      void (await new Promise((resolve) => setTimeout(resolve, 30))),
  );
  const channel = await bareChannel(url);
  const parked = [];
  for (let message; (message = await channel.get(`${queue}.dead`, { noAck: true }));)
    parked.push(message);
  return parked;
}

/** The `Sales` events, under a name of their own. */
export async function startSales(options = {}) {
  const queue = uniqueQueue('Sales');
  await uniqueExchange(`events.${queue}`);
  const rpc = await open(options);
  const groupQueue = (group) => {
    for (const suffix of ['', ...sides]) deleteAfterRun(`${queue}.${group}${suffix}`);
    return `${queue}.${group}`;
  };
  async function subscribe(handlers, { node, ...more }) {
    if (more.group) groupQueue(more.group);
    const logger = recordingLogger();
    const server = await open({ logger, ...node });
    return { server, logger, listener: await subscribeSales(server, handlers, { queue, ...more }) };
  }
  return { rpc, queue, groupQueue, subscribe, sales: createSalesPublisher(rpc, { queue }) };
}
