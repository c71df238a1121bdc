// With its default of acknowledging nothing, which is its faster mode.

import 'reflect-metadata';
import { Controller, Logger, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';

Logger.overrideLogger(['error']);

const transportOf = ({ url, queue, concurrency = 256 }) => ({
  transport: Transport.RMQ,
  options: {
    urls: [url],
    queue,
    prefetchCount: concurrency,
    socketOptions: { connectionOptions: { noDelay: true } },
  },
});

export async function serve(settings, service) {
  class BenchController {}
  const { prototype } = BenchController;
  for (const [name, run] of Object.entries(service)) {
    prototype[name] = (argument) => run(argument);
    MessagePattern(name)(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
  }
  Controller()(BenchController);
  class BenchModule {}
  Module({ controllers: [BenchController] })(BenchModule);
  const app = await NestFactory.createMicroservice(BenchModule, {
    ...transportOf(settings),
    logger: ['error'],
  });
  await app.listen();
  return () => app.close();
}

export async function dial(settings) {
  const client = ClientProxyFactory.create(transportOf(settings));
  await client.connect();
  return {
    call: (method, argument) => firstValueFrom(client.send(method, argument)),
    close: () => client.close(),
  };
}
