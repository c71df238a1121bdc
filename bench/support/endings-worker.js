// The node or the caller of the `endings` scenario. It does what its parent asks, one request at a time.

import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, currentCall } from 'amqp-remoting';
import { createLingeringProxy, exportLingering } from '../build/contract.rpc.js';

const logger = { debug() {}, info() {}, warn() {}, error() {} };
const retry = { delayMs: 600_000 };

let rpc, cancelling, cpuAtStart, reconnected, release;
let [opened, ended] = [0, 0];

async function until(condition) {
  while (!condition()) await sleep(5);
}

async function connectTo(url) {
  rpc = await connect({ url, logger });
  [opened, ended, reconnected] = [0, 0, false];
  rpc.onStateChange((state) => (reconnected = state === 'connected'));
}

/** Holds handlers until `release` is called or, unless they are deaf, their signal aborts. */
function lingering(areDeaf) {
  let held = new Set();
  release = () => {
    for (const end of held ?? []) end();
    held = undefined;
  };
  async function hold() {
    const { signal } = currentCall();
    opened++;
    await new Promise((end) => {
      if (held === undefined || signal.aborted) return end();
      held.add(end);
      if (!areDeaf) signal.addEventListener('abort', end);
    });
    ended++;
  }
  return {
    hold,
    async *watch() {
      yield 1;
      await hold();
    },
    fail: () => Promise.reject(new Error('Try again later.')),
  };
}

/** Each resolves once it is open, and counts itself in `ended` later. */
const openers = {
  calls: (proxy) => void proxy.hold().then(countEnd, countEnd),
  async streams(proxy) {
    const items = proxy.watch()[Symbol.asyncIterator]();
    await items.next().catch(() => {});
    items.next().then(countEnd, countEnd);
  },
  /** Its reader is busy elsewhere, so it never learns of the end. */
  'unread streams': (proxy) => proxy.watch()[Symbol.asyncIterator]().next().then(countEnd),
  retries: (proxy) => proxy.fail().then(countEnd),
};

function countEnd() {
  ended++;
}

const listeners = () => [...rpc.listeners.values()];

const requests = {
  async serve(url, queues, count, areDeaf) {
    await connectTo(url);
    const service = lingering(areDeaf);
    for (const queue of queues)
      await exportLingering(rpc, service, { queue, concurrency: count, maxStreams: count, retry });
  },

  async open(url, queues, count, things, options) {
    await connectTo(url);
    const { signal } = (cancelling = new AbortController());
    setMaxListeners(0, signal);
    const proxies = queues.map((queue) => createLingeringProxy(rpc, { queue, signal, ...options }));
    opened = count;
    await Promise.all(
      Array.from({ length: count }, (_, n) => openers[things](proxies[n % proxies.length])),
    );
  },

  /** How many had ended already is the result, since those would not be measured. */
  async holds(count) {
    await until(
      () => listeners().reduce((sum, each) => sum + each.stats().retried, opened) >= count,
    );
    return ended;
  },

  cancel: () => cancelling.abort(),
  release: () => release(),
  close: (timeoutMs) => rpc.close({ timeoutMs }),
  reconnected: () =>
    until(() => reconnected && listeners().every(({ state }) => state === 'running')),
  allEnded: () => until(() => ended >= opened),

  startClock() {
    globalThis.gc();
    cpuAtStart = process.cpuUsage();
  },
  cpuMs() {
    const { user, system } = process.cpuUsage(cpuAtStart);
    return (user + system) / 1000;
  },
};

process.on('message', async ([name, ...args]) =>
  process.send({ result: await requests[name](...args) }),
);
process.on('disconnect', () => process.exit());
process.send({});
