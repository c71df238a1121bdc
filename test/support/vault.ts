import { createHash } from 'node:crypto';
import { currentCall } from 'amqp-remoting';
import { createVaultProxy, exportVault } from '../contracts/vault.rpc.js';
import { uniqueQueue } from './broker.js';
import { open, recordingLogger } from './lab.js';
import { until } from './waiting.js';

export async function digestOf(chunks) {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

/** A `load` that records each run: its rows, and how its loop ended. `onRow` may wait or throw. */
export function loader(onRow = () => {}) {
  const runs = [];
  async function load(rows) {
    const run = { rows: [], call: currentCall() };
    runs.push(run);
    try {
      for await (const row of rows ?? []) await onRow(row, run.rows.push(row));
      run.ended = 'cleanly';
      return run.rows.length;
    } catch (error) {
      throw (run.ended = error);
    }
  }
  return {
    runs,
    load,
    read: (count) => until(() => runs[0]?.rows.length >= count),
    ending: () => until(() => runs[0]?.ended),
  };
}

/** A generator of rows that says how many it `made`, and whether it is `closed`. `before` runs for each. */
export function rowSource(count = Infinity, before = () => {}) {
  async function* generate() {
    try {
      for (let n = 0; n < count; n++) {
        const more = await before(n);
        source.made++;
        yield { n, ...more };
      }
    } finally {
      source.closed = true;
    }
  }
  const source = Object.assign(generate(), { made: 0, closed: false });
  return source;
}

export const rows = (count) => Array.from({ length: count }, (_, n) => ({ n }));

export const vaultService = (overrides) => ({
  load: loader().load,
  put: async (name, chunks) => `${name} ${await digestOf(chunks)}`,
  async *echo(items) {
    yield* items;
  },
  note: (text, items) => (items === undefined ? -1 : loader().load(items)),
  ping: () => 'pong',
  ...overrides,
});

/** As `serveLab`, for the contract with uploads. */
export async function serveVault(overrides = {}, { node = {}, ...exporter } = {}) {
  const logger = recordingLogger();
  const queue = exporter.queue ?? uniqueQueue('Vault');
  const server = await open({ name: 'node', logger, ...node });
  const listener = await exportVault(server, vaultService(overrides), { ...exporter, queue });
  return { queue, server, listener, logger };
}

export async function startVault(overrides = {}, { client = {}, proxy = {}, ...serving } = {}) {
  const [node, rpc] = await Promise.all([serveVault(overrides, serving), open(client)]);
  return { ...node, client: rpc, vault: createVaultProxy(rpc, { queue: node.queue, ...proxy }) };
}
