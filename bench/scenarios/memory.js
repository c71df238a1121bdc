import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { createIdsProxy } from '../../dist/examples/contracts/ids.rpc.js';
import { createOrdersProxy } from '../../dist/examples/contracts/orders.rpc.js';
import { deleteQueues, startProcess, url } from '../support/processes.js';
import { format, target } from '../support/report.js';

const idleMs = 30_000;

export async function memory() {
  const prefix = `bench-${randomUUID().slice(0, 8)}.`;
  const node = await startProcess(
    new URL('../../dist/examples/server/main.js', import.meta.url),
    ['--prefix', prefix],
    {
      execArgv: [
        '--expose-gc',
        '--import',
        new URL('../support/memory-probe.js', import.meta.url).href,
      ],
      env: { ...process.env, AMQP_URL: url },
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    },
  );
  const rpc = await connect({ url });
  const ids = createIdsProxy(rpc, { queue: `${prefix}Ids`, waitForService: true });
  const orders = createOrdersProxy(rpc, { queue: `${prefix}Orders`, waitForService: true });

  async function makeCalls(count) {
    const loop = async () => {
      while (count > 0)
        await (count-- % 2 ? ids.next() : orders.place([{ sku: 'tea', quantity: 1 }]));
    };
    await Promise.all(Array.from({ length: 128 }, loop));
  }
  await makeCalls(2);
  const atStart = await node.ask('resident');
  await makeCalls(100_000);
  const heapBefore = await node.ask('heap');
  await makeCalls(900_000);
  await sleep(idleMs);
  // Before the heap's reading, which forces a collection.
  const resident = await node.ask('resident');
  const heapAfter = await node.ask('heap');

  await rpc.close();
  node.child.kill();
  await node.exited;
  await deleteQueues(`${prefix}Ids`, `${prefix}Orders`);
  const mb = (bytes) => `${format(bytes / 1e6)} MB`;
  console.log(
    `\nThe example node's heap: ${mb(heapBefore)} after 100,000 calls, ${mb(heapAfter)} after 1,000,000`,
  );
  for (const [when, { rss, young, old }] of [
    ['at its start', atStart],
    ['when idle after them', resident],
  ]) {
    console.log(
      `Resident ${when}: ${mb(rss)}, of which V8's young generation is ${mb(young)} and the rest of its heap ${mb(old)}`,
    );
  }
  target('The example node after a million calls, resident when idle', resident.rss / 1e6, {
    atMost: 100,
    unit: ' MB',
  });
  target('Its heap then, against that after 100,000 calls', heapAfter / heapBefore, {
    atMost: 1.1,
  });
}
