import { createLedger } from './ledger.js';
import { Member } from './member.js';
import { untilNoProblems } from './polling.js';
import { graceMs, patientMs } from './protocol.js';
import { watchTopology } from './topology.js';

/** Enough for a client to have made every kind of call several times. */
const freshAnswers = 200;

/** Three nodes and three clients, which call until they are stopped. */
export async function startFleet(brokers, { firstNumber, ...nodeSettings }) {
  const { queueType, runLog } = nodeSettings;
  const three = (create) => Promise.all([0, 1, 2].map(create));
  const nodes = await three((index) =>
    Member.create('node.ts', brokers, { ...nodeSettings, name: `node-${index}` }, index),
  );
  const clients = await three((index) => {
    const settings = { name: `client-${index}`, firstNumber: firstNumber + index * 100_000_000 };
    return Member.create('client.ts', brokers, settings, index);
  });
  const tell = (...request) => Promise.all(clients.map((client) => client.ask(...request)));
  const ledger = createLedger(brokers[0], runLog);
  const settleMessages = async () => ledger.settle((await tell('takeConfirmed')).flat());

  /** Waits until all calls sent so far have settled, and every client has had new answers. */
  async function recovered() {
    const before = await tell('progress');
    const problemsOf = ({ answered, settled }, index) => {
      const { name } = clients[index];
      if (settled < before[index].sent) return [`${name} has calls that never settled.`];
      return answered < before[index].answered + freshAnswers ? [`${name} gets no answers.`] : [];
    };
    await untilNoProblems(
      async () => (await tell('progress')).flatMap(problemsOf),
      patientMs + 2 * graceMs,
    );
  }

  /** Every call that is open during `work` was made in the mode `during`. */
  async function inMode(during, after, work) {
    await tell('change', during);
    const result = await work();
    await tell('change', after);
    return result;
  }

  await recovered();
  const topology = await watchTopology(brokers[0], queueType, nodes.length);

  return {
    brokers,
    nodes,
    clients,
    queueType,
    topology,
    ledger,
    /** What came back, but later than promised. */
    late: [],
    tell,
    recovered,
    settleMessages,
    allowing: (harm, fault) => inMode({ harm }, { harm: 'outage' }, fault),
    usingNewerContract: (work) => inMode({ newer: true }, { newer: false }, work),
    /** A fault that destroys a queue destroys its messages, so they are accounted for before it. */
    withoutMessages: (fault) =>
      inMode({ messages: false }, { messages: true }, async () => {
        await settleMessages();
        const result = await fault();
        // An event has nowhere to go until its groups have subscribed again.
        await topology.whole();
        return result;
      }),
    async untilAnswered(calls) {
      const answered = async () =>
        (await tell('progress')).reduce((sum, each) => sum + each.answered, 0);
      while ((await answered()) < calls) await recovered();
    },
    async drain() {
      await tell('change', { calls: false });
      await settleMessages();
      await tell('close');
    },
    /** Returns the tallies, less those of clients that have died. */
    async stop() {
      const tallies = await Promise.all(
        clients.map((client) => client.ask('tally', undefined, graceMs).catch(() => ({}))),
      );
      for (const member of [...nodes, ...clients]) {
        await member.kill();
        await Promise.all(member.links.map((link) => link.close()));
      }
      return [...tallies, ledger.totals];
    },
  };
}
