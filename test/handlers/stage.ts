import assert from 'node:assert/strict';
import { currentCall } from 'amqp-remoting';
import { bareChannel } from '../support/bare.js';
import { brokerUrl, deleteAfterRun, uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { open, recordingLogger } from '../support/lab.js';
import { sides, takeParked, uniqueExchange } from '../support/messaging.js';
import { startTs } from '../support/processes.js';
import { gate, until } from '../support/waiting.js';
import { kinds } from './kinds.js';

/** Longer than any test. */
export const never = 600_000;
/** A deadline that is meant to pass, but only after its handler has started. */
export const soon = 1500;
const maxDeaths = 5;

/** What handlers may wait for. It opens after the test at the latest. */
export function hold() {
  const { opened, open } = gate();
  afterTest(open);
  return { held: opened, release: open };
}

/** One kind of listener under a name of its own, and a sender to it on another connection. */
export async function stage(kindName, url = brokerUrl()) {
  const kind = kinds[kindName];
  const name = uniqueQueue('Kind');
  const queue = kind.queueOf?.(name) ?? name;
  for (const suffix of ['', ...sides]) deleteAfterRun(queue + suffix);
  if (queue !== name) await uniqueExchange(`events.${name}`);
  const [rpc, channel] = await Promise.all([open({ url }), bareChannel(url)]);
  if (kindName === 'batch job') await channel.assertQueue(queue);
  const sendOne = kind.sender({ rpc, channel, name });
  const send = (n, timeoutMs = 50_000) => sendOne(n, timeoutMs);
  const runs = [];
  const runsOf = (n) => runs.filter((run) => run.n === n);

  /** Starts a node in this process. `node` holds its options for connect. */
  async function serve(behave: any = () => {}, { node = {}, ...options } = {}) {
    const logger = recordingLogger();
    const server = await open({ url, logger, ...node });
    const handler = async (n) => {
      const { id, method, signal, redelivered } = currentCall();
      const run = { n, id, method, signal, redelivered, succeeded: false };
      runs.push(run);
      await behave(n);
      run.succeeded = true;
    };
    return { server, logger, listener: await kind.serve(server, name, handler, options) };
  }

  const depthOf = async (suffix) => {
    const counts = await (await bareChannel(url)).checkQueue(queue + suffix).catch(() => {});
    return counts?.messageCount ?? 0;
  };

  return {
    kindName,
    isAwaited: kind.isAwaited,
    name,
    queue,
    rpc,
    channel,
    runs,
    runsOf,
    send,
    serve,
    /** Leaves its queues on the broker, with no node on them. */
    declare: async () => (await serve()).server.close(),
    started: (n, count = 1) => until(() => runsOf(n)[count - 1]),
    untilQueued: (count) =>
      until(async () => (await channel.checkQueue(queue)).messageCount === count),

    async succeeds(n, sending = send(n)) {
      assert.equal((await sending).outcome, 'ok');
      await until(() => runsOf(n).some(({ succeeded }) => succeeded));
    },

    /** The error's code for its caller, or the reason why it was parked. */
    async failureOf(sending) {
      const { outcome } = await sending;
      if (kind.isAwaited) return outcome;
      const parked = await takeParked(queue, 1, url);
      return parked.map(({ properties }) => properties.headers['rpc-reason']).join();
    },

    /** Closes the nodes first, so that whatever they have not acknowledged shows too. */
    async assertNothingLeft(...nodes) {
      await Promise.all(nodes.map(({ server }) => server.close()));
      const left = await Promise.all(
        ['', ...sides].map(async (side) => [side, await depthOf(side)]),
      );
      assert.deepEqual(
        left.filter(([, depth]) => depth > 0),
        [],
      );
    },
  };
}

/** Nodes in child processes, which are started again when the poison kills them. */
export function startFleet({ kindName, name }, { size = 1, env = {}, ...settings } = {}) {
  const children = [];
  const overrun = gate();
  let stopped = false;
  const lines = (pattern) => children.flatMap((child) => [...child.output().matchAll(pattern)]);
  const numbers = (verb) => lines(new RegExp(`^${verb} (\\d+)$`, 'gm')).map(([, n]) => Number(n));
  const deaths = () => lines(/^dying$/gm).length;
  function start() {
    const args = [JSON.stringify({ kind: kindName, name, ...settings })];
    const child = startTs('test/handlers/node.ts', args, { env });
    children.push(child);
    void child.exited.then((status) => {
      if (stopped || status === 'SIGKILL') return;
      if (status !== 3) overrun.open(`A node ended with ${status}:\n${child.output()}`);
      else if (deaths() > maxDeaths) overrun.open(`More than ${maxDeaths} nodes died.`);
      else start();
    });
  }
  for (let count = 0; count < size; count++) start();
  afterTest(() => (stopped = true));

  const outlives = (promise) => Promise.race([promise, overrun.opened.then(assert.fail)]);
  const eventually = (condition) => outlives(until(() => stopped || condition(), 50_000));
  return {
    deaths,
    /** Waits for a promise or a condition, but fails at one death too many. */
    outlives,
    eventually,
    output: () => children.map((child) => child.output()).join(''),
    started: () => numbers('started'),
    ready: (count = size) => eventually(() => lines(/^ready$/gm).length >= count),
    handles: (...wanted) => eventually(() => wanted.every((n) => numbers('handled').includes(n))),
  };
}
