// One server or client process. It does what its parent asks, one request at a time.

import { openGateway } from './gateway.js';
import { percentile } from './statistics.js';
import { createService, workloads } from './workloads.js';

const settings = { ...JSON.parse(process.argv[2]), url: process.env.AMQP_URL };
const peer = await import(`../peers/${settings.peer}.js`);
const openRedis = async (port) => port && (await import('./redis.js')).connectRedis(port);
const { call, close } =
  settings.role === 'server'
    ? { close: await peer.serve(settings, createService(await openRedis(settings.redisPort))) }
    : await peer.dial(settings);
let callsMade = 0;
let gateway;

/** Keeps `inFlight` calls going for a time. With `timed`, it also takes each one's latency. */
async function drive({ workload, inFlight, durationMs, timed, ...options }) {
  const makeCall = workloads[workload](call, { ...settings, ...options });
  const latencies = [];
  const startedAt = performance.now();
  let [calls, running] = [0, true];
  setTimeout(() => (running = false), durationMs);
  const loop = async () => {
    while (running) {
      const before = timed && performance.now();
      await makeCall(callsMade++);
      if (timed) latencies.push(performance.now() - before);
      calls++;
    }
  };
  await Promise.all(Array.from({ length: inFlight }, loop));
  const perSecond = (calls * 1000) / (performance.now() - startedAt);
  return { calls, perSecond, p50: percentile(latencies, 50), p99: percentile(latencies, 99) };
}

/** Makes `count` calls at once, and takes the time to answer them and the memory to hold them. */
async function burst({ workload, count, ...options }) {
  const makeCall = workloads[workload](call, { ...settings, ...options });
  const memory = () => {
    // Twice, since the first only marks the buffers.
    for (let pass = 0; pass < 2; pass++) globalThis.gc();
    return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
  };
  const start = () => Promise.all(Array.from({ length: count }, () => makeCall(callsMade++)));
  const before = memory();
  const held = start();
  const bytes = memory() - before;
  await held;
  const startedAt = performance.now();
  await start();
  return { ms: performance.now() - startedAt, bytes };
}

/** Makes `count` calls, `inFlight` at a time, and takes the time and the most that one node did. */
async function share({ workload, count, inFlight, ...options }) {
  const makeCall = workloads[workload](call, { ...settings, ...options });
  const callsByNode = new Map();
  const startedAt = performance.now();
  const loop = async () => {
    while (count-- > 0) {
      const node = await makeCall(callsMade++);
      callsByNode.set(node, (callsByNode.get(node) ?? 0) + 1);
    }
  };
  await Promise.all(Array.from({ length: inFlight }, loop));
  return { ms: performance.now() - startedAt, most: Math.max(...callsByNode.values()) };
}

const requests = {
  /** Runs the loads side by side, and reports on the first. */
  drive: async (...loads) => (await Promise.all(loads.map(drive)))[0],
  /** Runs them one straight after the other, and reports on the last. */
  driveInTurn: async (first, second) => drive(first).then(() => drive(second)),
  burst,
  /** Reports on each of the loads, which follow `before` and one another without a pause. */
  async shareInTurn(before, loads) {
    if (before) await drive(before);
    const results = [];
    for (const load of loads) results.push(await share(load));
    return results;
  },
  async openGateway({ workload, connections }) {
    const makeCall = workloads[workload](call, settings);
    gateway = await openGateway(() => makeCall(callsMade++), connections);
    return gateway.port;
  },
  answersPerSecond: (durationMs) => gateway.answersPerSecond(durationMs),
  cpuMicros: () => process.cpuUsage().user + process.cpuUsage().system,
  closeGateway: () => gateway.close(),
  close: () => close().then(() => void setImmediate(process.exit)),
};
process.on('message', async ([name, ...args]) =>
  process.send({ result: await requests[name](...args) }),
);
process.on('disconnect', () => process.exit());
process.send({});
