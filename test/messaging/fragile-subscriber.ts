// Dies of the sale with id 5, while it has the others in hand.

import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { subscribeSales } from '../contracts/shop.rpc.js';

async function made({ id }) {
  if (id === 5) process.exit(3);
  await sleep(20);
  writeSync(1, `handled ${id}\n`);
}

await subscribeSales(await connect(), { made }, { queue: process.argv[2], group: 'audit' });
