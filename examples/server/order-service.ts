import { currentCall } from 'amqp-remoting';
import { OutOfStock, type Line, type Order, type Orders, type Quote } from '../contracts/orders.js';

const dayMs = 24 * 60 * 60 * 1000;
const catalog = new Map([
  ['tea', { priceCents: 450n, available: 500 }],
  ['teapot', { priceCents: 3900n, available: 2 }],
]);

export class OrderService implements Orders {
  quote(lines: Line[]): Promise<Quote> {
    let totalCents = 0n;
    for (const { sku, quantity } of lines) {
      const product = catalog.get(sku);
      if (product === undefined || product.available < quantity) {
        return Promise.reject(new OutOfStock(sku, product?.available ?? 0));
      }
      totalCents += product.priceCents * BigInt(quantity);
    }
    return Promise.resolve({ lines, totalCents, deliveryBy: new Date(Date.now() + 2 * dayMs) });
  }

  async place(lines: Line[], note?: string): Promise<Order> {
    // A call that runs again keeps its id, so an order stored under it is stored only once.
    const id = `order-${currentCall()?.id}`;
    return { ...(await this.quote(lines)), id, placedAt: new Date(), ...(note ? { note } : {}) };
  }
}
