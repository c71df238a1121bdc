import { currentCall, RpcError, type Implementation } from 'amqp-remoting';
import { OutOfStock, type Parcel, type Shop } from './contract.js';

export const shop: Implementation<Shop> = {
  async order(sku) {
    await Promise.resolve();
    if (sku === 'gone')
      throw Object.assign(new OutOfStock('None left.'), { restockAt: new Date(7) });
    if (sku === 'unknown') throw new RpcError('not_found', 'No such product.');
    return `${sku} for ${currentCall()?.headers['tenant']}`;
  },
  ship: (parcel) => parcel,
  keep: (value) => value,
  wrap: (gift) => gift,
  async *count(upTo) {
    for (let n = 1; n <= upTo; n++) yield n;
  },
  async stock(lines) {
    const dates = [];
    for await (const { at } of lines) dates.push(at);
    return dates;
  },
  remind: () => {},
};

export const parcel = (): Parcel => ({
  at: new Date(5),
  counts: new Map([['tea', BigInt(2)]]),
  tags: new Set(['fragile']),
  bytes: new Uint8Array([1, 2]),
  memory: new Uint8Array([3, 4]).buffer,
  link: new URL('https://example.com/parcel'),
  pattern: /tea/i,
  lines: [{ sku: 'tea' }],
});
