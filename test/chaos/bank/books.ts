// The bank's tables, and the audit of them. Nothing here is unique by transfer, so only the inbox
// keeps a repeat from being written.

import pg from 'pg';
import { accounts, kindOf, openingBalance, total, transferOf } from './transfers.js';

const tables = `
  CREATE TABLE accounts (id integer PRIMARY KEY, balance integer NOT NULL);
  CREATE TABLE sequences (account integer PRIMARY KEY, last integer NOT NULL);
  CREATE TABLE bookings (entry serial, transfer integer, due_at timestamptz);
  -- A refusal has no sequence.
  CREATE TABLE decisions (entry serial, transfer integer, source integer, target integer,
    amount integer, sequence integer, at timestamptz DEFAULT clock_timestamp());
  CREATE TABLE credits (entry serial, transfer integer, target integer, amount integer, sequence integer);
  CREATE VIEW debits AS SELECT * FROM decisions WHERE sequence IS NOT NULL;
  CREATE VIEW under_way AS
    SELECT * FROM debits d WHERE NOT EXISTS (SELECT FROM credits WHERE transfer = d.transfer);
  INSERT INTO accounts SELECT generate_series(0, ${accounts - 1}), ${openingBalance};
  INSERT INTO sequences SELECT id, 0 FROM accounts`;

const count = (rows) => `(SELECT count(*) FROM ${rows})`;
const sum = (column, rows) => `(SELECT coalesce(sum(${column}), 0) FROM ${rows})`;
const repeats = (table) => `(SELECT count(*) - count(DISTINCT transfer) FROM ${table})`;

/** Each is 0 at every moment. */
const invariants = {
  'change in the total': `abs(${sum('balance', 'accounts')} + ${sum('amount', 'under_way')} - ${total})`,
  'balances that their entries do not give': count(`accounts a WHERE balance < 0 OR balance <>
    ${openingBalance} - ${sum('amount', 'debits WHERE source = a.id')} + ${sum('amount', 'credits WHERE target = a.id')}`),
  'booked twice': repeats('bookings'),
  'debited or refused twice': repeats('decisions'),
  'credited twice': repeats('credits'),
  'credited without a debit': count(`(SELECT transfer, target, amount, sequence FROM credits
    EXCEPT SELECT transfer, target, amount, sequence FROM debits) strays`),
  'credited out of order': count(`(SELECT sequence - lag(sequence, 1, 0)
    OVER (PARTITION BY target ORDER BY entry) AS step FROM credits) steps WHERE step <> 1`),
  'run before their delay': count('bookings JOIN decisions USING (transfer) WHERE at < due_at'),
  'parked in the outbox': count('amqp_remoting.rpc_parked'),
};

const progress = {
  lastDebit: '(SELECT coalesce(max(entry), 0) FROM debits)',
  oldestUnderWay: '(SELECT min(entry) FROM under_way)',
  underWay: count('under_way'),
  debited: count('debits'),
  refused: count('decisions WHERE sequence IS NULL'),
  decided: '(SELECT count(DISTINCT transfer) FROM decisions)',
  unpublished: `${count('amqp_remoting.rpc_outbox')} + ${count('amqp_remoting.rpc_scheduled')}`,
};

export async function openBooks(url) {
  // The planner's statistics lag far behind these tables.
  const options = '-c enable_nestloop=off -c jit=off';
  const pool = new pg.Pool({ connectionString: url, max: 2, options });
  pool.on('error', () => {});
  await pool.query(tables);
  const rows = async (sql) => (await pool.query(sql)).rows;
  /** In one statement, and so in one snapshot. */
  async function measure(expressions) {
    const columns = Object.entries(expressions).map(([name, sql]) => `(${sql})::int AS "${name}"`);
    return (await rows(`SELECT ${columns.join(', ')}`))[0];
  }

  return {
    audit: () => measure(invariants),
    progress: () => measure(progress),
    balanceTotal: async () => (await measure({ sum: sum('balance', 'accounts') })).sum,
    /** Holds what the clients sent and were told against the entries. Lists the transfers that differ. */
    async compare(outcomes) {
      const byTransfer = async (table) =>
        new Map(
          (await rows(`SELECT * FROM ${table} ORDER BY entry DESC`)).map((row) => [
            row.transfer,
            row,
          ]),
        );
      const decisions = await byTransfer('decisions');
      const bookings = await byTransfer('bookings');
      function rightAnswer(id) {
        if (kindOf(id) === 'one-way') return 'submitted';
        if (kindOf(id) === 'delayed') return `booked in ${bookings.get(id)?.entry}`;
        const { entry, sequence } = decisions.get(id) ?? {};
        return `${sequence === null ? 'refused' : 'debited'} in ${entry}`;
      }
      const sent = new Set(outcomes.map(({ id }) => id));
      const wasSent = ({ transfer, source, target, amount }) => {
        const { from, to, amount: asked } = transferOf(transfer);
        return sent.has(transfer) && source === from && target === to && amount === asked;
      };
      return {
        'calls that failed': outcomes.filter(({ failure }) => failure),
        'answers that the books contradict': outcomes.filter(({ id, answers }) =>
          answers.some((answer) => answer !== rightAnswer(id)),
        ),
        'transfers lost': outcomes.filter(({ id, failure }) => !failure && !decisions.has(id)),
        'transfers that nobody sent': [...decisions.values()].filter((row) => !wasSent(row)),
        'debited and never credited': await rows('SELECT * FROM under_way ORDER BY entry'),
      };
    },
    /** Who holds up whom, for a run that has stalled. */
    openTransactions: () =>
      rows(`SELECT pid, application_name AS node, state, pg_blocking_pids(pid)::text AS "waits for",
          extract(epoch FROM now() - xact_start)::int AS seconds, left(query, 50) AS query
        FROM pg_stat_activity WHERE xact_start < now() ORDER BY xact_start`),
    close: () => pool.end(),
  };
}
