// Only compiled, against the installed package: it pins what the types allow and refuse.

import {
  currentCall,
  queryFor,
  respondTo,
  runBatch,
  withOptions,
  type Interceptor,
  type Rpc,
} from 'amqp-remoting';
import { openPostgres, type Postgres } from 'amqp-remoting/postgres';
import { tester, startBroker } from 'amqp-remoting/testing';
import type { Feed } from '../contracts/feed.js';
import { createFeedProxy, exportFeed } from '../contracts/feed.rpc.js';
import {
  createSalesPublisher,
  createSalesSource,
  createStockQueries,
  respondStock,
  subscribeSales,
} from '../contracts/shop.rpc.js';
import type { Lab, NewerLab } from '../contracts/lab.js';
import {
  createLabProxy,
  createNewerLabProxy,
  exportLab,
  exportNewerLab,
} from '../contracts/lab.rpc.js';

export async function use(rpc: Rpc, service: Lab, interceptor: Interceptor): Promise<unknown[]> {
  const lab = createLabProxy(rpc, { timeoutMs: undefined, interceptors: [interceptor] });
  const sum: Promise<number> = withOptions(lab, { timeoutMs: 1 }).add(1);
  const allAsynchronous: NewerLab = createNewerLabProxy(rpc);
  // @ts-expect-error `add` is synchronous in the contract, and never on a proxy.
  const notAll: Lab = lab;
  // @ts-expect-error It is @internal.
  void lab.onChange;
  // @ts-expect-error The argument must be a string.
  await lab.echo(1);

  await exportLab(rpc, service);
  await exportNewerLab(rpc, {
    echo: (text) => text.toUpperCase(),
    add: async (a) => a.length,
    sum: (...numbers) => numbers.join(),
    work: () => currentCall()?.id ?? '',
    added: () => [].push(),
  });
  // @ts-expect-error Methods are missing.
  await exportLab(rpc, { echo: (text: string) => text });
  // @ts-expect-error The result must be a string.
  await exportLab(rpc, { ...service, echo: () => 1 });
  // @ts-expect-error A method with a result of `unknown` must still be there.
  await exportLab(rpc, { ...service, keep: undefined });
  return [sum, allAsynchronous, notAll];
}

export async function useStreams(rpc: Rpc): Promise<number> {
  const feed: Feed = createFeedProxy(rpc);
  await exportFeed(rpc, { ...feed, ticks: () => [{ n: 1 }] });
  // @ts-expect-error An item must be a Tick.
  await exportFeed(rpc, { ...feed, ticks: () => [1] });
  for await (const { n } of createFeedProxy(rpc).ticks()) return n;
  return (await tester((await startBroker()).url).verify()).length;
}

export async function useMessaging(rpc: Rpc): Promise<unknown[]> {
  const sent: Promise<void> = createSalesPublisher(rpc).refunded(1);
  await subscribeSales(rpc, { made: (sale) => sale.at.getTime() }, { group: 'audit' });
  // @ts-expect-error It needs a group, or to be temporary.
  await subscribeSales(rpc, {}, {});

  const authors: string[] = await queryFor<string>(rpc, 'a')
    .waitingFor(1)
    .takingAtMost(1)
    .orEmpty();
  // @ts-expect-error A query needs a wait.
  await queryFor<string>(rpc, 'a').takingAtMost(1).orEmpty();
  // @ts-expect-error Without a fallback, it is no promise.
  const noFallback: Promise<string[]> = queryFor<string>(rpc, 'a').waitingFor(1);
  // @ts-expect-error A string is no list of elements.
  await respondTo(rpc, 'a').withAll().from('abc');
  const sales: { at: Date }[] = await createStockQueries(rpc).sales('Oslo').waitingFor(1).orEmpty();
  await respondStock(rpc, { sales: (city) => [{ id: city.length, at: new Date() }] });
  // @ts-expect-error The elements must be strings.
  await respondStock(rpc, { shelves: () => [1] });

  await runBatch(rpc, {
    queue: 'q',
    process: (message) => message.text(),
    write: (lines) => lines.map((line) => line.length),
  });
  await runBatch(rpc, {
    queue: createSalesSource({ group: 'export' }),
    process: (event) => (event.name === 'made' ? event.args[0].at : undefined),
    write: (dates) => dates.map((date) => date.getTime()),
  });
  return [sent, authors, noFallback, sales];
}

export async function usePostgres(
  rpc: Rpc,
  pool: Parameters<typeof openPostgres>[1],
): Promise<number> {
  const db: Postgres = await openPostgres(rpc, pool, { schema: 'shop' });
  await subscribeSales(rpc, {}, { group: 'audit', inbox: db });
  // @ts-expect-error A pool is no store.
  createSalesPublisher(rpc, { outbox: pool });
  await withOptions(createSalesPublisher(rpc, { outbox: db }), { delayMs: 1 }).refunded(1);
  return db.transaction(async (tx) => (await tx.query<{ n: number }>('SELECT')).rows.length);
}
