import { Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { RemotingModule, RpcErrorFilter } from 'amqp-remoting/nestjs';
import { createOrdersProxy } from '../contracts/orders.rpc';
import { OrdersController } from './orders.controller';

@Module({
  imports: [
    RemotingModule.forRoot({ name: 'gateway' }),
    RemotingModule.forProxies([createOrdersProxy]),
  ],
  controllers: [OrdersController],
  providers: [{ provide: APP_FILTER, useClass: RpcErrorFilter }],
})
export class GatewayModule {}
