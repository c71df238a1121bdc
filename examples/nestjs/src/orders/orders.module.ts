import { Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { RemotingModule } from 'amqp-remoting/nestjs';
import { OrdersService } from './orders.service';

@Module({
  imports: [RemotingModule.forRoot({ name: 'orders' })],
  providers: [OrdersService, { provide: APP_PIPE, useClass: ValidationPipe }],
})
export class OrdersModule {}
