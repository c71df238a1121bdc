// npx tsx examples/listen/main.ts

import { EventEmitter, once } from 'node:events';
import { listen } from 'amqp-remoting';
import { tester } from 'amqp-remoting/testing';
import { withBroker } from '../with-broker.js';

withBroker(async (rpc, url) => {
  const progress = new EventEmitter();
  const handled = once(progress, 'handled');

  const bind = { exchange: 'erp', type: 'topic', routingKey: 'invoice.*' } as const;
  await listen(rpc, { queue: 'invoices', bind }, (message) => {
    console.log(message.routingKey, message.json());
    progress.emit('handled');
  });

  // Stands in for another application. Its first message is no JSON, and is parked.
  await tester(url)
    .publish('erp', 'invoice.sent', '<invoice/>')
    .publish('erp', 'invoice.paid', { number: 7 })
    .ready();
  await handled;
});
