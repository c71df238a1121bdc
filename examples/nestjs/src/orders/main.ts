import { NestFactory } from '@nestjs/core';
import { OrdersModule } from './orders.module';

async function main(): Promise<void> {
  const app = await NestFactory.createApplicationContext(OrdersModule);
  app.enableShutdownHooks();
}
void main();
