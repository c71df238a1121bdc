import { describeThrown } from '../support/logger.js';
import type { InboxSettings } from './inbox.js';
import { isConflict } from './sql.js';

const sweepEveryMs = 60_000;
const sweepRows = 5000;

/** Deletes an inbox's expired records until the database closes. Every node does, each those that no other has. */
export async function keepSweeping({
  database,
  tables,
  keepMs,
  logger,
}: InboxSettings): Promise<void> {
  const table = tables.inbox;
  const sweep = `WITH swept AS (DELETE FROM ${table} WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM ${table} WHERE expires_at < now()
      ORDER BY expires_at LIMIT ${sweepRows} FOR UPDATE SKIP LOCKED)) RETURNING 1)
    SELECT count(*)::text FROM swept`;
  let hasWarned = false;
  while (!database.isClosed) {
    const [row] = await database
      .use((run) => run(sweep))
      .catch((error: unknown) => {
        if (hasWarned || database.problem !== undefined || isConflict(error)) return [];
        logger.warn({}, `The inbox cannot delete expired records: ${describeThrown(error)}`);
        hasWarned = true;
        return [];
      });
    if (Number(row?.['count']) !== sweepRows)
      await database.sleep(Math.min(Math.max(keepMs, 1000), sweepEveryMs));
  }
}
