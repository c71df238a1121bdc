import type { INestApplication, INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { useBrokers } from 'amqp-remoting/testing';
import { GatewayModule } from './gateway/gateway.module';
import { OrdersModule } from './orders/orders.module';

describe('the gateway and the service, on an embedded broker', () => {
  const brokers = useBrokers('main');
  let service: INestApplicationContext;
  let gateway: INestApplication;
  let url: string;

  beforeEach(async () => {
    process.env.AMQP_URL = brokers.main.url;
    service = await NestFactory.createApplicationContext(OrdersModule, { logger: false });
    gateway = await NestFactory.create(GatewayModule, { logger: false });
    await gateway.listen(0, '127.0.0.1');
    url = `${await gateway.getUrl()}/orders`;
  });

  afterEach(async () => {
    await gateway.close();
    await service.close();
  });

  function place(order: object, key = 'demo'): Promise<Response> {
    const headers = { 'content-type': 'application/json', 'api-key': key };
    return fetch(url, { method: 'POST', headers, body: JSON.stringify(order) });
  }

  it('places an order, and finds it again', async () => {
    const placed = await (await place({ sku: 'tea', quantity: 2 })).json();
    expect(placed).toMatchObject({ sku: 'tea', quantity: 2 });
    expect(await (await fetch(`${url}/${placed.id}`)).json()).toEqual(placed);
  });

  it('answers 403 when the guard refuses', async () => {
    expect((await place({ sku: 'tea', quantity: 2 }, 'wrong')).status).toBe(403);
  });

  it('answers 400 when the validation pipe refuses', async () => {
    expect(await (await place({ sku: 'tea', quantity: 0 })).json()).toMatchObject({
      statusCode: 400,
      message: 'quantity must not be less than 1',
    });
  });

  it('answers 404 for a NotFoundException', async () => {
    expect((await fetch(`${url}/none`)).status).toBe(404);
  });
});
