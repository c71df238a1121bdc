import { listEverything } from './operator.js';
import { untilNoProblems } from './polling.js';
import { workQueues } from './protocol.js';

const privateName = /^(rpc\.\w+\.(?:node|client)-\d)\..*/;
/** A private queue may come back under another name. */
export const roleOf = (name) => name.replace(privateName, '$1');

/** Holds the broker to the exchanges, bindings and consumers that the fleet had when it was new. */
export async function watchTopology(broker, queueType, nodeCount) {
  async function look() {
    const { exchanges, queues, consumers, bindings } = await listEverything(broker);
    // A process that had to take a new reply queue leaves the old one to expire.
    const abandoned = queues.filter((name) => privateName.test(name) && !consumers.includes(name));
    return {
      exchanges,
      queues: queues.filter((name) => !abandoned.includes(name)).sort(),
      bindings: bindings.filter(({ to }) => !abandoned.includes(to)),
      consumers,
      abandoned,
    };
  }

  function countFacts({ exchanges, queues, consumers, bindings }) {
    // The broker's dead-lettering needs these. Others are declared when they are first used.
    const dead = queueType === 'quorum' ? workQueues.map((name) => `${name}.dead`) : [];
    const facts = [
      ...exchanges.map((name) => `exchange ${name}`),
      ...queues.filter((name) => dead.includes(name)).map((name) => `queue ${name}`),
      ...consumers.map((name) => `consumers of ${roleOf(name)}`),
      ...bindings.map((binding) => `binding ${describeBinding(binding)}`),
    ];
    const counts = new Map();
    for (const fact of facts) counts.set(fact, (counts.get(fact) ?? 0) + 1);
    return counts;
  }

  let latest = await look();
  const expected = countFacts(latest);
  for (const queue of workQueues) expected.set(`consumers of ${queue}`, nodeCount);

  async function problems() {
    try {
      latest = await look();
    } catch (error) {
      // A queue can go while it is being listed.
      return [`The broker could not list its queues: ${error.stderr ?? error}`];
    }
    const found = countFacts(latest);
    return [...expected]
      .filter(([fact, count]) => found.get(fact) !== count)
      .map(([fact, count]) => `On the broker, ${fact}: ${found.get(fact) ?? 0}, not ${count}.`);
  }

  return {
    problems,
    /** Waits until nothing is missing or left over, and returns what the broker then has. */
    whole: () => untilNoProblems(problems, 30_000).then(() => latest),
  };
}

export const describeBinding = ({ from, key, to }) =>
  `${from} to ${roleOf(to)}${key === '' || key === to ? '' : ` by ${roleOf(key)}`}`;
