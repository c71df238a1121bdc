// Only compiled, against the installed package and the drivers' own types.

import { PGlite } from '@electric-sql/pglite';
import type { Rpc } from 'amqp-remoting';
import { openPostgres } from 'amqp-remoting/postgres';
import { Client, Pool } from 'pg';

export async function use(rpc: Rpc): Promise<void> {
  const [pool, pglite] = [new Pool(), await PGlite.create()] as const;
  const db = await openPostgres(rpc, pool);
  await openPostgres(rpc, pglite);
  await openPostgres(rpc, new PGlite());
  await db.within(await pool.connect(), () => {});
  await pglite.transaction((tx) => db.within(tx, () => {}));
  // @ts-expect-error One connection is no pool.
  await openPostgres(rpc, new Client());
  // @ts-expect-error It must be awaited.
  await openPostgres(rpc, PGlite.create());
}
