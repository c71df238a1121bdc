// npx tsx examples/queries/main.ts

import { queryFor, respondTo } from 'amqp-remoting';
import { createCatalogQueries, respondCatalog } from '../contracts/catalog.rpc.js';
import { withBroker } from '../with-broker.js';

withBroker(async (rpc) => {
  await respondTo(rpc, 'authors').withAll().from(['Undset']);
  await respondTo(rpc, 'authors')
    .withBatchesOf(20)
    .suppliedBy(() => ['Ibsen', 'Hamsun']);

  const authors = await queryFor<string>(rpc, 'authors').takingAtMost(3).waitingFor(5000).orEmpty();
  console.log('authors:', authors.sort().join(', '));

  const poets = await queryFor<string>(rpc, 'poets').waitingFor(200).orDefaults(['Anonymous']);
  console.log('poets, with nobody to respond:', poets.join(', '));

  // With a contract, arguments and elements are checked, and dates arrive as dates.
  await respondCatalog(rpc, { rentals: (city) => [{ agency: `${city} Cars`, from: new Date() }] });
  const offers = await createCatalogQueries(rpc)
    .rentals('Oslo')
    .takingAtMost(1)
    .waitingFor(5000)
    .orThrow(() => new Error('no offers'));
  for (const { agency, from } of offers) console.log(`${agency}, from ${from.toDateString()}`);
});
