import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { readFlags, run, stopSignal } from '../command-line.js';
import { createIdsProxy } from '../contracts/ids.rpc.js';
import { createOrdersProxy } from '../contracts/orders.rpc.js';
import { buy } from './shop.js';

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
    console.log(rpc.name, await buy(orders, { sku: 'tea', quantity: 3 }));
    console.log(rpc.name, await buy(orders, { sku: 'teapot', quantity: 5 }));
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await rpc.close();
  }
});
