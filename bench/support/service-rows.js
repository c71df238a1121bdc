// The loads that real services have, and what it takes to run them.

import { withContenders } from './contenders.js';
import { findProgram, freePort, startServer } from './programs.js';
import { startRedis } from './redis.js';
import { skipped } from './report.js';

export const inFlight = 256;

const sum = { handler: 'a sum', workload: 'small' };
const redis = { handler: 'one Redis GET', workload: 'lookUp' };
const waits = { handler: 'waits 2 to 8 ms', workload: 'shortWaits' };

/** `atLeast` is the target against hand-written amqplib. */
export const serviceRows = [
  { id: 'gateway-sum', via: 'Gateway', ...sum, atLeast: 2 },
  { id: 'gateway-redis', via: 'Gateway', ...redis, atLeast: 2 },
  { id: 'gateway-waits', via: 'Gateway', ...waits, atLeast: 2 },
  { id: 'loop-redis', via: 'Loop', ...redis, atLeast: 3 },
  { id: 'loop-waits', via: 'Loop', ...waits, atLeast: 2.5 },
].map((row) => ({ ...row, title: `${row.via}, ${row.handler}` }));

const usesRedis = (row) => row.workload === redis.workload;

function has(program, what) {
  if (findProgram(program)) return true;
  skipped(what, `${program} is not installed`);
  return false;
}

/** Gives `work` the pairs and the rows that the installed programs allow, if there are any. */
export async function withServices(scenario, wantedIds, wantedRows, work) {
  const ids = wantedIds.filter((id) => id !== 'nats' || has('nats-server', `${scenario}: NATS`));
  const rows = wantedRows.filter(
    (row) =>
      (row.via !== 'Gateway' || has('wrk', `${scenario}: ${row.title}`)) &&
      (!usesRedis(row) || has('redis-server', `${scenario}: ${row.title}`)),
  );
  if (ids.length === 0 || rows.length === 0) return;

  const cache = rows.some(usesRedis) ? await startRedis() : undefined;
  const nats = ids.includes('nats')
    ? await startServer('nats-server', ['--addr', '127.0.0.1'])
    : undefined;
  const settings = {
    concurrency: 512,
    redisPort: cache?.port,
    natsPort: nats?.port,
    grpcPort: await freePort(),
  };
  const result = await withContenders(ids, settings, (pairs) => work(pairs, rows));
  await Promise.all([cache?.stop(), nats?.stop()]);
  return result;
}
