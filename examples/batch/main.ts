// npx tsx examples/batch/main.ts [--out sales.csv] [--sales 5000]

import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runBatch } from 'amqp-remoting';
import { readFlags } from '../command-line.js';
import {
  createShopEventsPublisher,
  createShopEventsSource,
  subscribeShopEvents,
} from '../contracts/shop-events.rpc.js';
import { withBroker } from '../with-broker.js';

withBroker(async (rpc) => {
  const { out, sales } = readFlags({ out: join(tmpdir(), 'sales.csv'), sales: '5000' });

  // A group keeps events from its first subscription on.
  await (await subscribeShopEvents(rpc, { sold: () => {} }, { group: 'export' })).close();
  const shop = createShopEventsPublisher(rpc);
  const ids = Array.from({ length: Number(sales) }, (_, index) => index + 1);
  await Promise.all(ids.map((id) => shop.sold({ id, cents: BigInt(id % 900), at: new Date() })));
  await shop.refunded(1);

  await using file = await open(out, 'w');
  await file.appendFile('id,cents,at\n');
  const summary = await runBatch(rpc, {
    queue: createShopEventsSource({ group: 'export' }),
    chunkSize: 250,
    idleMs: 200,
    process(event) {
      if (event.name !== 'sold') return undefined;
      const [{ id, cents, at }] = event.args;
      return `${id},${cents},${at.toISOString()}\n`;
    },
    async write(lines) {
      await file.appendFile(lines.join(''));
      // The chunk leaves the broker when this resolves, so it must be on the disk by then.
      await file.datasync();
    },
    onProgress: ({ read }) => showProgress(read / (ids.length + 1)),
  });
  console.log(`\nWrote ${out}:`, summary);
});

function showProgress(part: number): void {
  const bar = '█'.repeat(Math.floor(part * 40)).padEnd(40, '░');
  process.stdout.write(`\r${bar} ${Math.floor(part * 100)}%`);
}
