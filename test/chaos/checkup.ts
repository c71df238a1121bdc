// Whether every process serves and every state is true. It only looks: pausing the other nodes to
// single one out, or declaring anything, could mend what it is meant to find.

import { withChannel } from './operator.js';
import { lastingProblems } from './polling.js';
import { graceMs, workQueues } from './protocol.js';

const patienceMs = 30_000;

/** Prints what each node serves, and returns the problems. The clients must still be calling. */
export async function checkUp(fleet) {
  const { brokers, nodes, clients, topology } = fleet;
  await fleet.recovered();
  const problems = await Promise.all([
    ...nodes.map(servingProblems),
    ...nodes.map((node) => lastingProblems(() => stateProblems(node, workQueues), patienceMs)),
    ...clients.map((client) => lastingProblems(() => stateProblems(client, []), patienceMs)),
    lastingProblems(topology.problems, patienceMs),
    lastingProblems(() => adminProblems(brokers[0], nodes), patienceMs),
  ]);
  return problems.flat();
}

async function servingProblems(node) {
  const before = await node.ask('served');
  let served;
  const problems = await lastingProblems(async () => {
    const now = await node.ask('served');
    served = Object.keys(now).map((kind) => [kind, now[kind] - before[kind]]);
    return served
      .filter(([, count]) => count === 0)
      .map(([kind]) => `${node.name} serves no ${kind}.`);
  }, patienceMs);
  console.log(`      ${node.name} served ${served.map(([kind, n]) => `${n} ${kind}`).join(', ')}`);
  return problems;
}

export async function stateProblems(member, queues) {
  const { state, listeners, readyUrl } = await member.ask('status');
  const ready = await fetch(readyUrl, { method: 'HEAD' });
  return [
    ['rpc.state', state, 'connected'],
    ['/health/ready', ready.status, 200],
    ...queues.map((queue) => [`the listener ${queue}`, listeners[queue], 'running']),
  ]
    .filter(([, found, expected]) => found !== expected)
    .map(([what, found]) => `On ${member.name}, ${what} is ${found}.`);
}

function adminProblems(broker, nodes) {
  return withChannel(broker, async (channel) => {
    const reports = [];
    const { queue: replyTo } = await channel.assertQueue('', { exclusive: true });
    await channel.consume(replyTo, ({ content }) => reports.push(JSON.parse(content)), {
      noAck: true,
    });
    await channel.checkExchange('rpc.admin');
    channel.publish('rpc.admin', '', Buffer.from('{"v":1,"command":"describe"}'), { replyTo });
    const problemsOf = ({ name }) => {
      const report = reports.find((each) => each.name === name);
      if (report === undefined) return [`${name} does not answer on rpc.admin.`];
      const isWell =
        report.state === 'connected' && report.listeners.every(({ state }) => state === 'running');
      return isWell ? [] : [`${name} tells rpc.admin that it is not running.`];
    };
    return lastingProblems(() => nodes.flatMap(problemsOf), graceMs);
  }).catch((error) => [`Cannot ask on rpc.admin: ${error.message}`]);
}

export async function printStates({ nodes, clients }) {
  for (const member of [...nodes, ...clients]) {
    try {
      const { state, listeners, warnings } = await member.ask('status', undefined, graceMs);
      const states = Object.entries(listeners).map((entry) => entry.join(' '));
      console.log(`\n${member.name}: ${[state, ...states].join(', ')}`);
      for (const { at, text, times } of warnings) {
        console.log(`  ${at}  ${text}${times > 1 ? ` (${times} times)` : ''}`);
      }
    } catch (error) {
      console.log(`\n${error.message}`);
    }
  }
}
