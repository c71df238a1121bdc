// Each fault strikes, lasts for a time, and lifts. It returns what it struck.

import { setTimeout as sleep } from 'node:timers/promises';
import * as deletions from './deletions.js';
import { closeConnections, limitDeliveries } from './operator.js';

function onAnyLink(strike) {
  return async ({ nodes, clients }, random) => {
    const { name, links } = random.pick([...nodes, ...clients]);
    await strike((action, ...args) => links.forEach((link) => link[action](...args)), random);
    return name;
  };
}

async function closeInBurst(fleet, random) {
  const victims = random.deal(['nodes', 'everyone', 'one process']);
  const one = random.pick([...fleet.nodes, ...fleet.clients]).name;
  const text = { nodes: 'node-', everyone: '-', 'one process': one }[victims];
  const gapsMs = Array.from({ length: random.pick([10, 25, 40]) }, () => random.between(20, 150));
  // Only a quorum queue dead-letters what it has delivered too often.
  const harm = fleet.queueType === 'quorum' ? 'destroys calls' : 'outage';
  return fleet.allowing(harm, async () => {
    const closes = await closeConnections(fleet.brokers[0], text, gapsMs);
    if (closes === 0) throw new Error('The burst found no connection to close.');
    await fleet.topology.whole();
    return `${text === one ? one : victims}, ${closes} in ${gapsMs.length} rounds`;
  });
}

/** Ends on the older contract again, so that it can be drawn any number of times. */
function deploy(fleet, random) {
  const first = random.pick(fleet.nodes);
  const others = fleet.nodes.filter((node) => node !== first);
  return fleet.allowing(fleet.queueType === 'quorum' ? 'marks calls' : 'none', async () => {
    await first.replace({ newer: true });
    await fleet.usingNewerContract(async () => {
      await fleet.recovered();
      // What was sent meanwhile must get through while the old nodes are still there.
      await fleet.recovered();
      await fleet.settleMessages();
      for (const node of others) await node.replace({ newer: true });
    });
    await fleet.settleMessages();
    for (const node of fleet.nodes) await node.replace({ newer: false });
    return `${first.name} first`;
  });
}

/** A short run reaches only the first few in the cluster, so those that differ there lead. */
const anywhere = {
  'close in a burst': closeInBurst,
  'rolling deploy': deploy,
  'delete the service queue': deletions.deleteServiceQueue,
  'delete an exchange': deletions.deleteExchange,
  'delete a binding': deletions.deleteBinding,
  'delete a group queue': deletions.deleteGroupQueue,
  'delete a side queue': deletions.deleteSideQueue,
  'delete a reply queue': deletions.deleteReplyQueue,
  'delete a node queue': deletions.deleteNodeQueue,
  async 'kill a node'({ nodes }, random) {
    const node = random.pick(nodes);
    await node.kill();
    await node.start();
    return node.name;
  },
  cut: onAnyLink((links) => links('cut')),
  'cut one end': onAnyLink((links) => links('cutClients')),
  stall: onAnyLink(async (links, random) => {
    links('stall', random.pick([undefined, 'toBroker', 'toClient']));
    // The longer ones outlast the heartbeat.
    await sleep(random.pick([300, 1500, 7000]));
    links(random.pick(['flow', 'cut']));
  }),
  async 'memory alarm'({ brokers }, random) {
    const broker = random.pick(brokers);
    await broker.block();
    await sleep(random.pick([500, 3000]));
    await broker.unblock();
    return '';
  },
};

export const singleBrokerFaults = {
  async 'restart the broker'({ brokers: [broker], withoutMessages }, random) {
    const wipe = random.pick([false, true]);
    if (wipe)
      await withoutMessages(() => broker.restart({ wipe }).then(() => limitDeliveries(broker)));
    else await broker.restart();
    return wipe ? 'empty' : 'with its queues';
  },
  ...anywhere,
};

export const clusterFaults = {
  async 'kill the leader'({ brokers }) {
    const listing = await brokers[0].ctl('list_queues', '--no-table-headers', 'name', 'leader');
    const leader = brokers.find(({ name }) => listing.split('\n').includes(`Numbers\t${name}`));
    await leader.kill();
    await sleep(2000);
    await leader.start();
    return `broker ${brokers.indexOf(leader)}`;
  },
  ...anywhere,
};
