import { Body, Controller, Get, Headers, Param, Post } from '@nestjs/common';
import { withOptions, type Remote } from 'amqp-remoting';
import { InjectProxy } from 'amqp-remoting/nestjs';
import type { NewOrder, Order, Orders } from '../contracts/orders';
import { createOrdersProxy } from '../contracts/orders.rpc';

@Controller('orders')
export class OrdersController {
  constructor(@InjectProxy(createOrdersProxy) private readonly orders: Remote<Orders>) {}

  @Post()
  place(@Body() order: NewOrder, @Headers('api-key') key = ''): Promise<Order> {
    return withOptions(this.orders, { headers: { 'api-key': key } }).place(order);
  }

  @Get(':id')
  get(@Param('id') id: string): Promise<Order> {
    return this.orders.get(id);
  }
}
