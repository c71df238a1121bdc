// The kinds of durable queue, behind one shape. Each function makes a new queue's name and gives:
//   consume(side, rpc, handler, options)  starts a listener on it
//   send(side)                            sends it one message
//   assertWhole(side, run)                checks what a recorder saw of that message

import assert from 'node:assert/strict';
import { bareChannel } from '../../support/bare.js';
import { deleteAfterRun, uniqueQueue } from '../../support/broker.js';
import { sides as sideQueues, uniqueExchange } from '../../support/messaging.js';
import { brokerUser, depotAt, depotService, headers, open } from './fleet.js';
import { parcel } from './values.js';

function assertParcel(side, { argument, call }) {
  assert.deepEqual(argument, parcel(side));
  assert.deepEqual([call.caller, call.userId, call.headers], ['caller', brokerUser(), headers]);
}

export function service() {
  const queue = uniqueQueue('Depot', sideQueues);
  return {
    queue,
    consume: (side, rpc, store, options) =>
      side.exportDepot(rpc, depotService({ store }), { queue, ...options }),
    send: async (side) => (await depotAt(side, queue)).store(parcel(side)),
    assertWhole: assertParcel,
  };
}

export async function group() {
  const events = uniqueQueue('Parcels');
  await uniqueExchange(`events.${events}`);
  const address = { queue: events, group: 'audit' };
  const queue = `${events}.audit`;
  for (const suffix of ['', ...sideQueues]) deleteAfterRun(queue + suffix);
  return {
    queue,
    address,
    consume: (side, rpc, sent, options) =>
      side.subscribeParcels(rpc, { sent }, { ...address, ...options }),
    async send(side) {
      const rpc = await open(side, { name: 'caller' });
      await side.createParcelsPublisher(rpc, { queue: events, headers }).sent(parcel(side));
    },
    assertWhole: assertParcel,
  };
}

/** Its messages come from another application, so no side sends them. */
export async function listen() {
  const queue = uniqueQueue('Invoices', sideQueues);
  const bind = { exchange: await uniqueExchange(), type: 'topic', routingKey: 'invoice.*' };
  const bytes = [0, 251, 255];
  const sent = { messageId: 'i-1', type: 'invoice', contentType: 'x/y', userId: brokerUser() };
  return {
    queue,
    consume: (side, rpc, handler, options) =>
      side.listen(rpc, { queue, bind, ...options }, handler),
    async send() {
      const properties = { ...sent, persistent: true, headers: { ...headers, pages: [1, 2] } };
      (await bareChannel()).publish(bind.exchange, 'invoice.new', Buffer.from(bytes), properties);
    },
    assertWhole(_side, { argument: { body, routingKey, properties } }) {
      assert.deepEqual([[...body], routingKey], [bytes, 'invoice.new']);
      for (const [name, value] of Object.entries(sent)) assert.equal(properties[name], value, name);
      assert.deepEqual([properties.headers.tenant, properties.headers.pages], ['acme', [1, 2]]);
    },
  };
}
