// npx tsx examples/events/main.ts

import { EventEmitter, once } from 'node:events';
import { currentCall } from 'amqp-remoting';
import {
  createMailerProxy,
  createShopEventsPublisher,
  exportMailer,
  subscribeShopEvents,
} from '../contracts/shop-events.rpc.js';
import { withBroker } from '../with-broker.js';

withBroker(async (rpc) => {
  const progress = new EventEmitter();
  const finished = Promise.all([once(progress, 'mailed'), once(progress, 'refunded')]);

  const mailer = {
    sendReceipt(saleId: number): void {
      // The first attempt fails, and the broker keeps the call for the next.
      if (!currentCall()?.redelivered) throw new Error('the mail server is busy');
      console.log(`mailer: sent the receipt for sale ${saleId}, on a retry`);
      progress.emit('mailed');
    },
  };
  await exportMailer(rpc, mailer, { retry: { attempts: 3, delayMs: 100 } });

  // Each group gets every event, and handles the ones that it cares for.
  const { sendReceipt } = createMailerProxy(rpc);
  await subscribeShopEvents(rpc, { sold: ({ id }) => sendReceipt(id) }, { group: 'receipts' });
  await subscribeShopEvents(
    rpc,
    {
      sold: ({ id, cents }) => console.log(`ledger: sale ${id} brought ${cents} cents`),
      refunded(saleId) {
        console.log(`ledger: sale ${saleId} was refunded`);
        progress.emit('refunded');
      },
    },
    { group: 'ledger' },
  );

  const shop = createShopEventsPublisher(rpc);
  await shop.sold({ id: 1, cents: 450n, at: new Date() });
  await shop.refunded(1);
  await finished;
});
