import { randomUUID } from 'node:crypto';
import { Injectable, NotFoundException, UseGuards } from '@nestjs/common';
import { Arg, Exported } from 'amqp-remoting/nestjs';
import type { Order, Orders } from '../contracts/orders';
import { exportOrders } from '../contracts/orders.rpc';
import { ApiKeyGuard } from './api-key.guard';
import { NewOrderDto } from './new-order.dto';

@Injectable()
@Exported(exportOrders)
export class OrdersService implements Orders {
  private readonly orders = new Map<string, Order>();

  @UseGuards(ApiKeyGuard)
  async place(@Arg() { sku, quantity }: NewOrderDto): Promise<Order> {
    const order = { id: randomUUID(), sku, quantity, placedAt: new Date() };
    this.orders.set(order.id, order);
    return order;
  }

  async get(id: string): Promise<Order> {
    const order = this.orders.get(id);
    if (order === undefined) throw new NotFoundException('There is no such order.');
    return order;
  }
}
