// Money moves between accounts, by calls and events, while the nodes and both servers fail.

import { setTimeout as sleep } from 'node:timers/promises';
import { createPostgresNode } from '../../support/postgres-node.js';
import { createRabbitNode } from '../../support/rabbit-node.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { printStates, stateProblems } from '../checkup.js';
import { Member } from '../member.js';
import { withChannel } from '../operator.js';
import { faultAt, strike } from '../phase.js';
import { lastingProblems, untilNoProblems } from '../polling.js';
import { graceMs, patientMs } from '../protocol.js';
import { openBooks } from './books.js';
import { queues, total } from './transfers.js';

/** Enough for a client to have sent every kind of transfer several times. */
const freshTransfers = 36;
/** The clients wait above this, or a slow machine would never catch up with them. */
const maxBacklog = 200;
const settleMs = 60_000;

/** Strikes the bank with `faults` faults, over at least `transfers` transfers. Returns the rows of its report. */
export async function runBankPhase({ kinds, faults, transfers, settings }, random) {
  const lacking = settings.without ? `, without ${settings.without}` : '';
  console.log(`A bank on one broker and PostgreSQL, ${settings.queueType} queues${lacking}`);
  const fleet = await startBank(settings, random.between(0, 100_000_000));
  const { books, brokers, nodes, tell } = fleet;
  const auditor = keepAuditing(fleet);
  const problems = [];
  let struck = 0;
  let step = 'the start';
  try {
    await recovered(fleet);
    while (struck < faults) {
      step = faultAt(++struck, kinds, random);
      await strike(
        struck,
        step,
        () => kinds[step](fleet, random),
        () => recovered(fleet),
      );
      while ((await sentBy(fleet)) < (transfers * struck) / faults) await recovered(fleet);
    }
  } catch (error) {
    // Later faults would only fail for the same reason.
    problems.push(`The phase ends at "${step}": ${error.message}`);
  }
  await tell('stop');
  problems.push(...(await lastingProblems(() => unfinishedWork(fleet), settleMs)));
  // One that is stuck would keep each question waiting for minutes.
  for (const node of problems.length === 0 ? nodes : []) {
    const look = () => stateProblems(node, [...queues, 'amqp_remoting.outbox']);
    problems.push(...(await lastingProblems(look, settleMs).catch(({ message }) => [message])));
  }
  for (const problem of problems) console.log(`      ${problem}`);
  if (problems.length > 0) {
    await printStates(fleet);
    console.table(await books.openTransactions());
  }

  // What is still unacknowledged goes back to its queue, where it can be counted.
  await Promise.allSettled(nodes.map((node) => node.ask('close', undefined, 3 * graceMs)));
  const { snapshots, worst } = await auditor.finish();
  const outcomes = (await tell('outcomes')).flat();
  const differences = Object.entries(await books.compare(outcomes));
  for (const [label, [first]] of differences) {
    if (first) console.log(`      ! ${label}, such as ${JSON.stringify(first)}`);
  }
  const { debited, refused, unpublished } = await books.progress();
  const rows = {
    counts: [
      ['faults in the bank', struck],
      ['transfers sent', outcomes.length],
      ['debited', debited],
      ['refused', refused],
      ['snapshots audited', snapshots],
    ],
    mustBeZero: [
      ...Object.entries(worst),
      ...differences.map(([label, list]) => [label, list.length]),
      ['change in the total at the end', Math.abs((await books.balanceTotal()) - total)],
      ['left in the outbox', unpublished],
      ['parked on the broker', await countParked(brokers[0])],
      ['left on the broker', await countWaiting(brokers[0])],
      ['problems in recovering', problems.length],
    ],
  };
  await fleet.close();
  return rows;
}

/** Three nodes, each with its own breakable way to the database, and two clients. */
async function startBank(nodeSettings, firstId) {
  const [broker, database] = await Promise.all(
    [createRabbitNode(), createPostgresNode()].map(async (server) => (await server).start()),
  );
  const brokers = [broker];
  const books = await openBooks(database.url);
  const nodes = await Promise.all(
    [0, 1, 2].map(async (index) => {
      const databaseLink = await startTcpProxy(database.url);
      const settings = { ...nodeSettings, name: `node-${index}`, databaseUrl: databaseLink.url };
      return Object.assign(await Member.create('bank/node.ts', brokers, settings, 0), {
        databaseLink,
      });
    }),
  );
  const clients = await Promise.all(
    [0, 1].map((index) => {
      const settings = { name: `client-${index}`, firstId: firstId + index * 100_000_000 };
      return Member.create('bank/client.ts', brokers, settings, 0);
    }),
  );
  return {
    brokers,
    database,
    books,
    nodes,
    clients,
    tell: (...request) => Promise.all(clients.map((client) => client.ask(...request))),
    async close() {
      for (const member of [...nodes, ...clients]) {
        await member.kill();
        await Promise.all([...member.links, member.databaseLink].map((link) => link?.close()));
      }
      await books.close();
      await Promise.all([broker.close(), database.close()]);
    },
  };
}

const sentBy = async ({ tell }) =>
  (await tell('progress')).reduce((sum, { sent }) => sum + sent, 0);

/** Waits until the clients have had answers to old and new transfers, and those are credited. */
async function recovered({ tell, books, clients }) {
  const before = await tell('progress');
  const problemsOf = ({ settled }, index) =>
    settled < before[index].sent + freshTransfers ? [`${clients[index].name} lacks answers.`] : [];
  await untilNoProblems(
    async () => (await tell('progress')).flatMap(problemsOf),
    patientMs + 2 * graceMs,
  );
  const { lastDebit } = await books.progress();
  await untilNoProblems(async () => {
    const { oldestUnderWay } = await books.progress();
    const isCredited = oldestUnderWay === null || oldestUnderWay > lastDebit;
    return isCredited ? [] : [`The debit in entry ${oldestUnderWay} is not credited.`];
  }, settleMs);
}

/** Audits the books all through the faults, and keeps the worst of each finding. */
function keepAuditing(fleet) {
  const { books, tell } = fleet;
  const worst = {};
  let snapshots = 0;
  let isOver = false;
  async function audit() {
    for (const [label, found] of Object.entries(await books.audit())) {
      // The totals cannot tell which fault broke a promise.
      if (found > 0 && !worst[label]) console.log(`      ! ${label}: ${found}`);
      worst[label] = Math.max(worst[label] ?? 0, found);
    }
    snapshots++;
  }
  async function pace() {
    const { decided, underWay } = await books.progress();
    await tell('hold', (await sentBy(fleet)) - decided + underWay > maxBacklog);
  }
  const auditing = (async () => {
    while (!isOver) {
      const startedAt = performance.now();
      // The database is often down. The last audit has no such excuse.
      await Promise.allSettled([audit(), pace()]);
      await sleep(Math.min(200 + 4 * (performance.now() - startedAt), 2000));
    }
  })();
  return {
    async finish() {
      isOver = true;
      await auditing;
      await audit();
      return { snapshots, worst };
    },
  };
}

async function unfinishedWork(fleet) {
  const progress = await fleet.tell('progress');
  const { decided, underWay, unpublished } = await fleet.books.progress();
  return Object.entries({
    'clients wait for answers': progress.filter(({ sent, settled }) => settled < sent).length,
    'transfers are neither debited nor refused': (await sentBy(fleet)) - decided,
    'debits are not credited': underWay,
    'rows are in the outbox': unpublished,
    'messages are on the broker': await countWaiting(fleet.brokers[0]),
  })
    .filter(([, count]) => count > 0)
    .map(([what, count]) => `${count} ${what}.`);
}

function countWaiting(broker) {
  return withChannel(broker, async (channel) => {
    let count = 0;
    for (const name of queues.flatMap((queue) => [queue, `${queue}.retry`, `${queue}.suspect`]))
      count += (await channel.checkQueue(name)).messageCount;
    return count;
  });
}

async function countParked(broker) {
  let count = 0;
  for (const queue of queues) {
    await withChannel(broker, async (channel) => {
      for (let message; (message = await channel.get(`${queue}.dead`, { noAck: true }));) {
        const { replyTo, headers } = message.properties;
        // A quorum queue also puts there the calls that hasty clients gave up.
        if (!replyTo || headers?.['x-death']?.[0].reason !== 'expired') count++;
      }
    }).catch((error) => {
      // A dead queue is declared when it is first needed.
      if (error.code !== 404) throw error;
    });
  }
  return count;
}
