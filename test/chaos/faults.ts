// Each fault strikes, lasts for a time, and lifts. It returns what it struck.

import { setTimeout as sleep } from 'node:timers/promises';

function onAnyLink(strike) {
  return async ({ nodes, clients }, random) => {
    const { name, links } = random.pick([...nodes, ...clients]);
    await strike((action, ...args) => links.forEach((link) => link[action](...args)), random);
    return name;
  };
}

const anywhere = {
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
    await (wipe ? withoutMessages(() => broker.restart({ wipe })) : broker.restart());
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
