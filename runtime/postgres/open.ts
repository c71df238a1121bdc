import { aRetry } from '../listener/retries.js';
import { hostStore } from '../outbox/host.js';
import { otherOwnerOf } from '../owner.js';
import type { StoreHooks, StoreHost } from '../store.js';
import { aBoolean, aName, checkOptions, integerBetween } from '../support/options.js';
import { libraryError } from '../support/rpc-error.js';
import { settlesBy } from '../support/waiting.js';
import type { Rpc } from '../types.js';
import { causeOf, Database } from './database.js';
import { PostgresInbox } from './inbox.js';
import { PostgresOutbox } from './outbox.js';
import { keepSweeping } from './sweep.js';
import { aSchema, defaultSchema, setUpTables, tablesOf } from './tables.js';
import { Transactions } from './transactions.js';
import type { PGlite, PgPool, Postgres, PostgresOptions } from './types.js';

const dayMs = 86_400_000;
const hangUpMs = 1000;

/** Sets up the tables of an inbox and an outbox, and starts the relay. The pool stays yours to end. */
export async function openPostgres(
  rpc: Rpc,
  pool: PgPool | PGlite,
  options: PostgresOptions = {},
): Promise<Postgres> {
  const host = hostOf(rpc);
  checkOptions('openPostgres()', options, {
    schema: aSchema,
    keepMs: integerBetween(1, 3653 * dayMs),
    createTables: aBoolean,
    name: aName,
    paused: aBoolean,
    retry: aRetry,
  });
  const { schema = defaultSchema, keepMs = 7 * dayMs, createTables = true, ...relaying } = options;
  const { logger, namespace } = host;
  const database = new Database(pool, logger);
  await setUpTables(database, schema, createTables).catch((cause: unknown) => {
    const problem = `Could not open the tables in the schema ${JSON.stringify(schema)}: ${causeOf(cause)}.`;
    throw libraryError('unavailable', problem, { mayHaveRun: false, cause });
  });
  database.opened();

  const transactions = new Transactions(database);
  const tables = tablesOf(schema);
  const settings = { database, transactions, tables, keepMs, logger };
  const inbox = new PostgresInbox(settings);
  const outbox = new PostgresOutbox({ database, transactions, schema, namespace, logger });
  const stopListening = database.driver.listen(outbox.channel, () => outbox.localRelay?.wake());
  const stop = async (): Promise<void> => {
    database.close();
    await settlesBy(performance.now() + hangUpMs, stopListening());
  };
  const store = { reader: outbox, drain: () => database.drain(), stop };
  const { relay, close } = await host.attach(store, relaying).catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  outbox.localRelay = relay;
  void keepSweeping(settings);

  return {
    '~hooks': { inbox, outbox } satisfies StoreHooks,
    relay,
    current: () => transactions.current(),
    transaction: (work) => transactions.transaction(work),
    within: (transaction, work) => transactions.within(transaction, work),
    replayParked: (ids) => outbox.replayParked(ids),
    close,
    [Symbol.asyncDispose]: close,
  };
}

function hostOf(rpc: Rpc): StoreHost {
  const owner = otherOwnerOf(rpc);
  if (owner === undefined) return hostStore(rpc);
  if (owner.hostStore !== undefined) return owner.hostStore(rpc);
  throw new TypeError(
    'This rpc was connected by an older copy of amqp-remoting, which has no outbox. Update that copy.',
  );
}
