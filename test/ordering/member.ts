// An instance of the ordered group `ledger`. It dies of the sale whose id is its third argument.

import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { subscribeSales } from '../contracts/shop.rpc.js';

const [queue, journal, poison] = process.argv.slice(2);

async function made({ id }) {
  if (id === Number(poison)) process.kill(process.pid, 'SIGKILL');
  await sleep(5);
  appendFileSync(journal, `${process.pid} ${id}\n`);
}

const orderBy = ({ args: [{ id }] }) => Math.floor(id / 100_000);
const options = { queue, group: 'ledger', orderBy };
await subscribeSales(await connect({ queueType: process.env.QUEUE_TYPE }), { made }, options);
console.log(`ready ${process.pid}`);
