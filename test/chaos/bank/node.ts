import { connect, withOptions } from 'amqp-remoting';
import { openPostgres } from 'amqp-remoting/postgres';
import pg from 'pg';
import { InsufficientFunds } from '../../contracts/bank.js';
import * as stubs from '../../contracts/bank.rpc.js';
import { answerRequests, logger, settings } from '../child.js';
import { isFlaky } from './transfers.js';

const { url, databaseUrl, name, queueType, without } = settings;

const rpc = await connect({ url, name, queueType, logger, connectTimeoutMs: 20_000 });
const db = await openPostgres(
  rpc,
  new pg.Pool({ connectionString: databaseUrl, application_name: name }),
);
const movements = stubs.createMovementsPublisher(rpc, { outbox: db });
const later = stubs.createBankProxy(rpc, { outbox: db });

const one = async (sql, ...values) => (await db.current().query(sql, values)).rows[0];
const add = (account, amount) =>
  one('UPDATE accounts SET balance = balance + $2 WHERE id = $1 RETURNING *', account, amount);

const failed = new Set();
/** A handler, which may throw when all its work is done. */
function handler(step, work) {
  async function run(transfer, ...rest) {
    const result = await work(transfer, ...rest);
    const key = `${step} ${transfer.id}`;
    if (!isFlaky(transfer.id, step) || failed.has(key)) return result;
    failed.add(key);
    throw new Error('failed on purpose');
  }
  return without === 'inbox' ? (...args) => db.transaction(() => run(...args)) : run;
}

const overdrawn = new Error('overdrawn');

const debit = handler('debit', async (transfer) => {
  const { id, from, to, amount } = transfer;
  // It looks at the balance last, so that a refusal has an event to take back.
  const sequence = await db
    .transaction(async () => {
      const { balance } = await add(from, -amount);
      // This row's lock puts one account's events into the outbox in the order of their numbers.
      const { last } = await one(
        'UPDATE sequences SET last = last + 1 WHERE account = $1 RETURNING last',
        to,
      );
      await movements.debited(transfer, last);
      if (balance < 0) throw overdrawn;
      return last;
    })
    .catch((error) => {
      if (error !== overdrawn) throw error;
      return null;
    });
  return one(
    `INSERT INTO decisions (transfer, source, target, amount, sequence)
      VALUES ($1, $2, $3, $4, $5) RETURNING entry, sequence`,
    ...[id, from, to, amount, sequence],
  );
});

const bank = {
  async transfer(transfer) {
    const { entry, sequence } = await debit(transfer);
    if (sequence === null) throw new InsufficientFunds(entry);
    return entry;
  },
  submit: async (transfer) => void (await debit(transfer)),
  book: handler('book', async (transfer, delayMs) => {
    const { entry } = await one(
      `INSERT INTO bookings (transfer, due_at)
        VALUES ($1, clock_timestamp() + $2 * interval '1 ms') RETURNING entry`,
      ...[transfer.id, delayMs],
    );
    await withOptions(later, { delayMs }).submit(transfer);
    return entry;
  }),
};

const debited = handler('credit', async ({ id, to, amount }, sequence) => {
  // Under the account's lock, its credits get their entries in the order in which they commit.
  await add(to, amount);
  await one(
    'INSERT INTO credits (transfer, target, amount, sequence) VALUES ($1, $2, $3, $4)',
    ...[id, to, amount, sequence],
  );
});

const listening = {
  inbox: without === 'inbox' ? undefined : db,
  concurrency: 16,
  retry: { attempts: 20, delayMs: 50, maxDelayMs: 1000 },
};
await stubs.exportBank(rpc, bank, listening);
const credits = await stubs.subscribeMovements(
  rpc,
  { debited },
  {
    ...listening,
    group: 'credit',
    ...(without !== 'orderBy' && { orderBy: ({ args }) => args[0].to }),
  },
);
await answerRequests(rpc, { isActive: () => credits.stats().role === 'active' });
