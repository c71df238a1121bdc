// Tests as a user writes them: real calls over real AMQP, with no broker installed.

import assert from 'node:assert/strict';
import { connect } from 'amqp-remoting';
import { tester, useBrokers } from 'amqp-remoting/testing';
import sinon from 'sinon';
import { buy } from '../client/shop.js';
import { OutOfStock } from '../contracts/orders.js';
import { createOrdersProxy, exportOrders } from '../contracts/orders.rpc.js';
import { OrderService } from '../server/order-service.js';

describe('the testing example', () => {
  const { shop } = useBrokers('shop');
  let rpc;

  beforeEach(async () => (rpc = await connect({ url: shop.url })));
  afterEach(() => rpc.close());

  describe('the service', () => {
    beforeEach(() => exportOrders(rpc, new OrderService()));

    it('prices an order', async () => {
      const order = await createOrdersProxy(rpc).place([{ sku: 'tea', quantity: 2 }]);
      assert.equal(order.totalCents, 900n);
      assert.ok(order.deliveryBy > order.placedAt);
    });

    it('refuses more than is in stock', async () => {
      const lines = [{ sku: 'teapot', quantity: 3 }];
      await assert.rejects(createOrdersProxy(rpc).place(lines), new OutOfStock('teapot', 2));
    });

    it('answers a plain JSON-RPC message, once', async () => {
      const params = { lines: [{ sku: 'tea', quantity: 1 }] };
      const request = { jsonrpc: '2.0', id: 1, method: 'quote', params };
      await tester(shop.url)
        .queue('replies')
        .publish('rpc', 'Orders', request, { replyTo: 'replies' })
        .expectMessage('replies', ({ result }) => assert.equal(result.totalCents, '450'))
        .expectNoMoreMessages('replies')
        .verify();
    });
  });

  describe('the client, against a stubbed service', () => {
    it('reports what is left of a product', async () => {
      const service = sinon.createStubInstance(OrderService);
      service.place.rejects(new OutOfStock('tea', 7));
      await exportOrders(rpc, service);

      const report = await buy(createOrdersProxy(rpc), { sku: 'tea', quantity: 9 });

      assert.equal(report, 'caught OutOfStock: 7 of tea left');
      sinon.assert.calledOnceWithExactly(service.place, [{ sku: 'tea', quantity: 9 }]);
    });
  });
});
