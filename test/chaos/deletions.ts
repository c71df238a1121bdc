// The faults that delete something from the broker. Each waits until it is back.

import { until } from '../support/waiting.js';
import * as operator from './operator.js';
import { groupQueues, serviceQueue } from './protocol.js';
import { describeBinding, roleOf } from './topology.js';

const exchanges = ['rpc', 'rpc.control', 'rpc.admin', 'events.Tallies', 'rpc.groups.Tallies'];
/** The promise is about 5 s. The rest is for a busy machine. */
const mendMs = 7500;
const giveUpMs = 20_000;

/** A publish to a missing exchange closes its channel, and the run's streams bear only 2.5 s without credit. */
const harmOf = (exchange, isDeleted) =>
  exchange === 'rpc.control' || (exchange === 'rpc' && isDeleted) ? 'outage' : 'none';

/** Messages go on, and no ordinary call may fail. */
async function deleteRoute(fleet, victim, deletion, { abandoned }, harm) {
  const ms = await fleet.allowing(harm, async () => {
    const ms = await operator.timeMending(fleet.brokers[0], deletion, abandoned, giveUpMs);
    if (ms > giveUpMs) throw new Error(`${victim} was not back in ${giveUpMs / 1000} s.`);
    // As many as before are not always the same ones.
    await fleet.topology.whole();
    return ms;
  });
  const outcome = `${victim}, back in ${(ms / 1000).toFixed(1)} s`;
  if (ms > mendMs) fleet.late.push(outcome);
  await fleet.settleMessages();
  return outcome;
}

export async function deleteExchange(fleet, random) {
  const present = await fleet.topology.whole();
  const name = random.deal(exchanges);
  if (!present.exchanges.includes(name)) throw new Error(`There is no ${name} to delete.`);
  return deleteRoute(fleet, name, operator.exchangeDeletion(name), present, harmOf(name, true));
}

export async function deleteBinding(fleet, random) {
  const present = await fleet.topology.whole();
  // The exchange comes first, or most draws would go to the many bindings of rpc.control.
  const sources = [...new Set(present.bindings.map(({ from }) => `from ${from}`))].sort();
  const source = random.deal(sources);
  const bindings = present.bindings.filter(({ from }) => `from ${from}` === source);
  const victim = random.deal(bindings.map(describeBinding).sort());
  const binding = bindings.find((each) => describeBinding(each) === victim);
  return deleteRoute(
    fleet,
    victim,
    operator.bindingDeletion(binding),
    present,
    harmOf(binding.from, false),
  );
}

async function deleteSharedQueue({ brokers }, name) {
  const deleted = await operator.withChannel(brokers[0], (channel) => channel.deleteQueue(name));
  return `${name}, with ${deleted.messageCount} waiting`;
}

/** Gives up before the stalled nodes miss their heartbeats. */
const untilBacklog = (broker) =>
  operator.withChannel(broker, async (channel) => {
    const isLong = async () => (await channel.checkQueue(serviceQueue)).messageCount >= 50;
    await until(isLong, 2000).catch(() => {});
  });

export function deleteServiceQueue(fleet, random) {
  const links = fleet.nodes.flatMap((node) => node.links);
  return fleet.withoutMessages(() =>
    fleet.allowing('destroys calls', async () => {
      // Nodes that keep up leave nothing waiting in the queue.
      if (random.deal(['with a backlog', 'as it is']) === 'with a backlog') {
        links.forEach((link) => link.stall('toBroker'));
        await untilBacklog(fleet.brokers[0]);
      }
      const outcome = await deleteSharedQueue(fleet, serviceQueue);
      links.forEach((link) => link.flow());
      // Until every node has heard, one may still have the old queue's calls.
      await fleet.topology.whole();
      return outcome;
    }),
  );
}

export const deleteGroupQueue = (fleet, random) =>
  fleet.withoutMessages(() => deleteSharedQueue(fleet, random.deal(groupQueues)));

export async function deleteSideQueue(fleet, random) {
  const { queues } = await fleet.topology.whole();
  const name = random.deal(queues.filter((name) => /\.(retry|suspect|dead)$/.test(name)));
  return fleet.withoutMessages(() => deleteSharedQueue(fleet, name));
}

const deletePrivateQueue = (pattern) => async (fleet, random) => {
  const { queues } = await fleet.topology.whole();
  const role = random.deal(queues.filter((name) => pattern.test(name)).map(roleOf));
  const name = queues.find((each) => roleOf(each) === role);
  await operator.deletePrivateQueue(fleet.brokers[0], name);
  await fleet.topology.whole();
  return role;
};

export const deleteReplyQueue = deletePrivateQueue(/^rpc\.reply\./);
export const deleteNodeQueue = deletePrivateQueue(/^rpc\.\w+\.node-/);
