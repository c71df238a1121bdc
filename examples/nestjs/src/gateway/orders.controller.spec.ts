import { Test } from '@nestjs/testing';
import { getProxyToken } from 'amqp-remoting/nestjs';
import { fakeProxy } from 'amqp-remoting/testing';
import type { Orders } from '../contracts/orders';
import { createOrdersProxy } from '../contracts/orders.rpc';
import { GatewayModule } from './gateway.module';
import { OrdersController } from './orders.controller';

describe('OrdersController, with no broker', () => {
  it('passes an order on', async () => {
    const order = { sku: 'tea', quantity: 2 };
    const place = jest.fn().mockResolvedValue({ ...order, id: '1', placedAt: new Date() });
    const module = await Test.createTestingModule({ imports: [GatewayModule] })
      .overrideProvider(getProxyToken(createOrdersProxy))
      .useValue(fakeProxy<Orders>({ place }))
      .compile();
    await module.init();

    expect(await module.get(OrdersController).place(order)).toMatchObject({ id: '1' });
    expect(place).toHaveBeenCalledWith(order);
    await module.close();
  });
});
