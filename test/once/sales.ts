import { createSalesPublisher } from '../contracts/shop.rpc.js';
import { startDatabase } from '../support/database.js';
import { startSales } from '../support/messaging.js';

/** A node that publishes `Sales` through its outbox, and the ids that a group then gets. */
export async function startOutbox(options = {}) {
  const database = await startDatabase();
  const { queue, subscribe } = await startSales();
  const got = [];
  await subscribe({ made: ({ id }) => void got.push(id) }, { group: 'all' });
  async function addNode(nodeOptions = {}) {
    const node = await database.node(nodeOptions);
    return { ...node, sales: createSalesPublisher(node.rpc, { queue, outbox: node.db }) };
  }
  return { ...database, ...(await addNode(options)), addNode, queue, got };
}
