import { connect } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { brokerUrl, uniqueQueue } from './broker.js';
import { afterTest } from './cleanup.js';

export function recordingLogger() {
  const lines = [];
  const record = (level) => (fields, message) => lines.push({ level, fields, message });
  return {
    lines,
    text: () => lines.map(({ message }) => message).join('\n'),
    warnings: (pattern) =>
      lines.filter(({ level, message }) => level === 'warn' && pattern.test(message)),
    debug: record('debug'),
    info: record('info'),
    warn: record('warn'),
    error: record('error'),
  };
}

/** Connects quietly, and closes after the test. */
export async function open(options = {}) {
  const rpc = await connect({ url: brokerUrl(), logger: recordingLogger(), ...options });
  afterTest(() => rpc.close({ timeoutMs: 500 }));
  return rpc;
}

export function labService(overrides = {}) {
  return {
    echo: (text) => text,
    add: (a, b = 1) => a + b,
    sum: async (...numbers) => numbers.reduce((total, each) => total + each, 0),
    work: (job) => `did ${job}`,
    touch: () => {},
    keep: (value) => value,
    count: (total) => total + 1n,
    ...overrides,
  };
}

/** A node that serves `Lab`, by default on a new queue. `node` holds its options for connect. */
export async function serveLab(overrides = {}, { node = {}, ...exporter } = {}) {
  const logger = recordingLogger();
  const queue = exporter.queue ?? uniqueQueue('Lab');
  const server = await open({ name: 'node', logger, ...node });
  const service = labService(overrides);
  const listener = await exportLab(server, service, { ...exporter, queue });
  return { queue, server, service, listener, logger };
}

/** A node, and a proxy to it from another connection. */
export async function startLab(overrides = {}, { client = {}, proxy = {}, ...serving } = {}) {
  const [node, rpc] = await Promise.all([
    serveLab(overrides, serving),
    open({ name: 'client', ...client }),
  ]);
  return { ...node, client: rpc, lab: createLabProxy(rpc, { queue: node.queue, ...proxy }) };
}

/** A service's queue with no node on it. */
export async function idleQueue(options = {}) {
  const { queue, server } = await serveLab({}, options);
  await server.close();
  return queue;
}
