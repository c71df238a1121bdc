import { createFeedProxy, exportFeed } from '../contracts/feed.rpc.js';
import { uniqueQueue } from './broker.js';
import { open, recordingLogger } from './lab.js';

export function feedService(overrides = {}) {
  return {
    async *ticks(count = Infinity) {
      for (let n = 0; n < count; n++) yield { n };
    },
    receipts: () => ['r1', undefined],
    charge: (id) => `charged ${id}`,
    ping: () => 'pong',
    ...overrides,
  };
}

/** As `serveLab`, for the contract with streams and @atMostOnce methods. */
export async function serveFeed(overrides = {}, { node = {}, ...exporter } = {}) {
  const logger = recordingLogger();
  const queue = exporter.queue ?? uniqueQueue('Feed');
  const server = await open({ name: 'node', logger, ...node });
  const listener = await exportFeed(server, feedService(overrides), { ...exporter, queue });
  return { queue, server, listener, logger };
}

export async function startFeed(overrides = {}, { client = {}, proxy = {}, ...serving } = {}) {
  const [node, rpc] = await Promise.all([serveFeed(overrides, serving), open(client)]);
  return { ...node, client: rpc, feed: createFeedProxy(rpc, { queue: node.queue, ...proxy }) };
}

/** Reads a stream to its end, and returns the items and the error, if there was one. */
export async function readAll(stream) {
  const items = [];
  try {
    for await (const item of stream) items.push(item);
    return { items };
  } catch (error) {
    return { items, error };
  }
}

export const ticks = (count) => Array.from({ length: count }, (_, n) => ({ n }));
