import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type Remote } from 'amqp-remoting';
import { readFlags, run, stopSignal } from '../command-line.js';
import { createIdsProxy } from '../contracts/ids.rpc.js';
import { OutOfStock, type Orders } from '../contracts/orders.js';
import { createOrdersProxy } from '../contracts/orders.rpc.js';

run(async () => {
  const { client, calls, interval, prefix } = readFlags({
    client: `${hostname()}-${process.pid}`,
    calls: '10',
    interval: '250',
    prefix: '',
  });
  if (!(Number(calls) >= 0 && Number(interval) >= 0)) {
    throw new Error('--calls and --interval take a number, 0 or more.');
  }
  const signal = stopSignal();
  const rpc = await connect({ name: `client-${client}` });

  // Patient, so that a client may start before any node.
  const options = { waitForService: true, timeoutMs: 3_600_000, signal };
  const ids = createIdsProxy(rpc, { ...options, queue: `${prefix}Ids` });
  const orders = createOrdersProxy(rpc, { ...options, queue: `${prefix}Orders` });
  console.log(`${rpc.name} is connected, and calls as soon as a node runs.`);

  try {
    for (let call = 0; call < Number(calls); call++) {
      const { uuid, node } = await ids.next();
      console.log(`${rpc.name} asked, ${node} answered: ${uuid}`);
      await sleep(Number(interval), undefined, { signal });
    }
    await shop(rpc.name, orders);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await rpc.close();
  }
});

async function shop(name: string, orders: Remote<Orders>): Promise<void> {
  const order = await orders.place([{ sku: 'tea', quantity: 3 }], 'Leave it at the door');
  const { totalCents, deliveryBy } = order;
  console.log(`${name} ordered for ${totalCents} cents, due ${deliveryBy.toDateString()}`);
  try {
    await orders.place([{ sku: 'teapot', quantity: 5 }]);
  } catch (error) {
    if (!(error instanceof OutOfStock)) throw error;
    console.log(`${name} caught OutOfStock: ${error.available} of ${error.sku} left`);
  }
}
