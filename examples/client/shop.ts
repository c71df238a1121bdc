import type { Remote } from 'amqp-remoting';
import { OutOfStock, type Line, type Orders } from '../contracts/orders.js';

/** Orders one line, and says how it went. */
export async function buy(orders: Remote<Orders>, line: Line): Promise<string> {
  try {
    const { totalCents, deliveryBy } = await orders.place([line]);
    return `ordered for ${totalCents} cents, due ${deliveryBy.toDateString()}`;
  } catch (error) {
    if (!(error instanceof OutOfStock)) throw error;
    return `caught OutOfStock: ${error.available} of ${error.sku} left`;
  }
}
