import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { hostname } from 'node:os';
import { connect, currentCall } from 'amqp-remoting';
import { readFlags, run, stopSignal } from '../command-line.js';
import { exportIds } from '../contracts/ids.rpc.js';
import type { IssuedId } from '../contracts/ids.js';
import { exportOrders } from '../contracts/orders.rpc.js';
import { OrderService } from './order-service.js';

run(async () => {
  const { node, prefix } = readFlags({ node: `${hostname()}-${process.pid}`, prefix: '' });
  const stopped = once(stopSignal(), 'abort');
  const rpc = await connect({ name: `node-${node}` });

  const ids = {
    next(): IssuedId {
      const uuid = randomUUID();
      console.log(`${rpc.name} answered ${currentCall()?.caller}: ${uuid}`);
      return { uuid, node: rpc.name };
    },
  };
  await exportIds(rpc, ids, { queue: `${prefix}Ids` });
  await exportOrders(rpc, new OrderService(), { queue: `${prefix}Orders` });
  console.log(`${rpc.name} serves Ids and Orders.`);

  await stopped;
  await rpc.close();
  console.log(`${rpc.name} has drained and stopped.`);
});
