// Each fault strikes, lasts for a time, and lifts. It returns what it struck.

import { setTimeout as sleep } from 'node:timers/promises';
import { singleBrokerFaults } from '../faults.js';

/** The one that credits. With no `orderBy`, or in a hand-over, any will do. */
async function activeNode({ nodes }, random) {
  const fallback = random.pick(nodes);
  const roles = await Promise.all(nodes.map((node) => node.ask('isActive')));
  return nodes[roles.indexOf(true)] ?? fallback;
}

async function someNode(fleet, random) {
  const active = await activeNode(fleet, random);
  const standby = random.pick(fleet.nodes.filter((node) => node !== active));
  return random.pick([active, active, standby]);
}

const restartDatabase =
  (mode) =>
  async ({ database }, random) => {
    await database.stop(mode);
    await sleep(random.pick([0, 500, 2000]));
    await database.start();
    return '';
  };

/** A short run reaches only the first ten. */
export const bankFaults = {
  async 'kill the active node'(fleet, random) {
    const node = await activeNode(fleet, random);
    await node.kill();
    await node.start();
    return node.name;
  },
  'crash the database': restartDatabase('immediate'),
  async 'stop the broker'({ brokers: [broker] }) {
    await broker.ctl('stop_app');
    await broker.ctl('start_app');
    return '';
  },
  /** Past the heartbeats, so that it wakes with open transactions for messages that another has now. */
  async 'freeze the active node'(fleet, random) {
    const node = await activeNode(fleet, random);
    node.child.kill('SIGSTOP');
    await sleep(9000);
    node.child.kill('SIGCONT');
    return node.name;
  },
  /** Commits go through, and the node never hears that they did. */
  async "lose the database's answers"(fleet, random) {
    const { name, databaseLink } = await someNode(fleet, random);
    for (let round = 0; round < 5; round++) {
      databaseLink.stall('toClient');
      await sleep(random.between(20, 200));
      databaseLink.cut();
      await sleep(random.between(200, 500));
    }
    return name;
  },
  async 'crash the broker'({ brokers: [broker] }) {
    await broker.restart();
    return '';
  },
  'stop the database': restartDatabase('fast'),
  async 'cut everyone'({ nodes, clients }, random) {
    for (let round = 0; round < 4; round++) {
      for (const { links } of [...nodes, ...clients]) links[0].cut();
      await sleep(random.between(50, 600));
    }
    return '';
  },
  async 'crash everything'({ nodes, database, brokers: [broker] }) {
    // Recent declarations sit in a buffer, as `restart` explains.
    await broker.ctl('eval', 'mnesia:sync_log().');
    await Promise.all([
      database.stop('immediate'),
      broker.kill(),
      ...nodes.map((node) => node.kill()),
    ]);
    await Promise.all([database.start(), broker.start()]);
    await Promise.all(nodes.map((node) => node.start()));
    return '';
  },
  async 'replace the active node'(fleet, random) {
    const node = await activeNode(fleet, random);
    await node.replace();
    return node.name;
  },
  async 'freeze and kill a node'(fleet, random) {
    const node = await someNode(fleet, random);
    node.child.kill('SIGSTOP');
    await sleep(random.pick([300, 1500, 7000]));
    await node.kill();
    await node.start();
    return node.name;
  },
  async 'stall the database'(fleet, random) {
    const { name, databaseLink } = await someNode(fleet, random);
    databaseLink.stall(random.pick([undefined, 'toBroker', 'toClient']));
    await sleep(random.pick([300, 1500, 7000]));
    databaseLink[random.pick(['flow', 'cut'])]();
    return name;
  },
  ...Object.fromEntries(
    ['kill a node', 'cut', 'cut one end', 'stall', 'memory alarm'].map((name) => [
      name,
      singleBrokerFaults[name],
    ]),
  ),
};
