import { createTillProxy } from '../contracts/till.rpc.js';
import { uniqueQueue } from './broker.js';
import { startDatabase } from './database.js';
import { until } from './waiting.js';

/** Relays of one outbox, in which one row is parked and two have waited an hour for their service. */
export async function startTroubledOutbox(names = ['relay-1'], connect = {}) {
  const database = await startDatabase();
  const retry = { attempts: 1, delayMs: 100, maxDelayMs: 100 };
  const nodes = [];
  for (const name of names)
    nodes.push(await database.node({ retry, connect: { name, ...connect } }));
  const [{ rpc, db }] = nodes;
  const service = uniqueQueue('Till');
  const till = (options) => createTillProxy(rpc, { queue: service, outbox: db, ...options });
  await till({}).file('parked');
  for (const item of ['a', 'b']) await till({ waitForService: true }).file(item);
  await database.rows(
    `UPDATE ${database.schema}.rpc_outbox SET due_at = now() - interval '1 hour'`,
  );
  const relays = nodes.map((node) => node.db.relay);
  const hasSeenIt = ({ backlog, backlogAgeMs, parkedRows }) =>
    backlog === 2 && backlogAgeMs >= 3_600_000 && parkedRows === 1;
  await until(() => relays.every((relay) => hasSeenIt(relay.stats())));
  return { ...nodes[0], relays, service, queue: db.relay.queue };
}
