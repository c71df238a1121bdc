import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { until } from '../support/waiting.js';
import { createLedger } from './ledger.js';
import { graceMs, patientMs } from './protocol.js';

/** A node or client process, with its own breakable way to each broker. */
class Member {
  static async create(script, brokers, settings, home) {
    const member = new Member();
    const rotated = brokers.map((_, index) => brokers[(home + index) % brokers.length]);
    member.links = await Promise.all(rotated.map(({ url }) => startTcpProxy(url)));
    member.name = settings.name;
    member.script = join(import.meta.dirname, script);
    member.settings = { ...settings, url: member.links.map(({ url }) => `${url}?heartbeat=2`) };
    await member.start();
    return member;
  }

  start() {
    this.child = fork(this.script, [JSON.stringify(this.settings)]);
    this.exited = once(this.child, 'exit');
    return this.#nextMessage();
  }

  async kill() {
    this.child.kill('SIGKILL');
    await this.exited;
  }

  ask(request) {
    this.child.send(request);
    return this.#nextMessage();
  }

  async #nextMessage() {
    const died = this.exited.then(() => Promise.reject(new Error(`${this.name} died by itself.`)));
    return (await Promise.race([once(this.child, 'message'), died]))[0];
  }
}

/** Three nodes and three clients, which call until they are stopped. */
export async function startFleet(brokers, { firstNumber, ...nodeSettings }) {
  const three = (create) => Promise.all([0, 1, 2].map(create));
  const nodes = await three((index) =>
    Member.create('node.ts', brokers, { ...nodeSettings, name: `node-${index}` }, index),
  );
  const clients = await three((index) => {
    const settings = { name: `client-${index}`, firstNumber: firstNumber + index * 100_000_000 };
    return Member.create('client.ts', brokers, settings, index);
  });
  const progress = () => tell('progress');

  const tell = (request) => Promise.all(clients.map((client) => client.ask(request)));
  const ledger = createLedger(brokers[0].url, nodeSettings.runLog);
  const settleMessages = async () => ledger.settle((await tell('messages off')).flat());

  return {
    /** A broker that comes back empty has lost its messages, so they are accounted for before it. */
    async withoutMessages(fault) {
      await settleMessages();
      await fault();
      // An event has nowhere to go until its groups have subscribed again.
      await ledger.untilSubscribed();
      await tell('messages on');
    },
    brokers,
    nodes,
    clients,
    /** Waits until all calls sent so far have settled, and every client has had new answers. */
    async recovered(answers) {
      const before = await progress();
      await until(
        async () => {
          await new Promise((resolve) => setTimeout(resolve, 100));
          return (await progress()).every(
            ({ answered, settled }, index) =>
              settled >= before[index].sent &&
              answered >= before[index].answered + answers / clients.length,
          );
        },
        2 * (patientMs + graceMs),
      );
    },
    async stop() {
      const messages = await settleMessages();
      const tallies = [...(await tell('stop')), messages];
      for (const { name, child } of nodes) {
        if (child.exitCode !== null) throw new Error(`${name} died by itself.`);
      }
      for (const member of [...nodes, ...clients]) {
        await member.kill();
        await Promise.all(member.links.map((link) => link.close()));
      }
      return tallies;
    },
  };
}
