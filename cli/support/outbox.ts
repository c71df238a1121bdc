import type { ListenerReport } from '../../runtime/admin/reports.js';

/** A relay that is well publishes within a second, and outlasts a broker's restart in less than this. */
const stalledAfterMs = 30_000;

/** Whether it is a relay whose oldest row has waited for long enough that somebody should look. */
export function isStalled({ backlogAgeMs = 0 }: ListenerReport): boolean {
  return backlogAgeMs >= stalledAfterMs;
}
