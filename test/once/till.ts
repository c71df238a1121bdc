import { withOptions } from 'amqp-remoting';
import { createTillProxy, exportTill } from '../contracts/till.rpc.js';
import { uniqueQueue } from '../support/broker.js';
import { startDatabase } from '../support/database.js';
import { open } from '../support/lab.js';
import { sides } from '../support/messaging.js';

export const keyed = (proxy, idempotencyKey, options = {}) =>
  withOptions(proxy, { idempotencyKey, ...options });

/** `Till` with an inbox. Each node's handlers are made from its `db`, and by default write their item. */
export async function startTill(handlersOf = () => ({}), options = {}) {
  const database = await startDatabase();
  const queue = uniqueQueue('Till', sides);
  const runs = [];
  async function addNode({ exporter = {}, ...nodeOptions } = options) {
    const node = await database.node(nodeOptions);
    const write = (item) => (runs.push(item), database.write(node.db.current(), item));
    const service = {
      pay: async (item) => (await write(item), { number: runs.length, at: new Date() }),
      refund: write,
      file: write,
      openDrawer() {},
      async *history() {},
      ...handlersOf(node.db, write),
    };
    const listener = await exportTill(node.rpc, service, { queue, inbox: node.db, ...exporter });
    return { ...node, listener };
  }
  const node = await addNode();
  const client = await open();
  const till = createTillProxy(client, { queue });
  return { ...database, ...node, queue, runs, addNode, client, till };
}
