// Serves and calls on the broker at AMQP_URL, and must then end by itself.

import { deepStrictEqual, rejects } from 'node:assert';
import { connect, RpcError, withOptions } from 'amqp-remoting';
import { Gift, OutOfStock } from './contract.js';
import { createShopProxy, exportShop } from './contract.rpc.js';
import { parcel, shop } from './shop.js';

async function main() {
  const queue = process.env['QUEUE'];
  const rpc = await connect();
  await exportShop(rpc, shop, { queue });
  const proxy = createShopProxy(rpc, { queue });

  deepStrictEqual(await proxy.ship(parcel()), parcel());
  const loose = { ...parcel(), buffer: Buffer.from('tea'), constructor: undefined };
  deepStrictEqual(await proxy.keep(loose), loose);
  deepStrictEqual(await proxy.wrap(new Gift()), new Gift());
  const counted: number[] = [];
  for await (const n of proxy.count(3)) counted.push(n);
  deepStrictEqual(counted, [1, 2, 3]);

  await rejects(proxy.order('gone'), OutOfStock);
  await rejects(proxy.order('gone'), { message: 'None left.', restockAt: new Date(7) });
  await rejects(proxy.order('unknown'), RpcError);
  await rejects(proxy.order('unknown'), { name: 'RpcError', code: 'not_found' });
  await rejects(proxy.ship({ ...parcel(), lines: [{} as never] }), /parcel\.lines\[0\]\.sku/);

  console.log(await withOptions(proxy, { headers: { tenant: 'acme' } }).order('tea'));
  await rpc.close();
}
void main();
