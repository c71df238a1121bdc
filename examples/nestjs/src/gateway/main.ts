import { NestFactory } from '@nestjs/core';
import { GatewayModule } from './gateway.module';

async function main(): Promise<void> {
  const app = await NestFactory.create(GatewayModule);
  app.enableShutdownHooks();
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
}
void main();
