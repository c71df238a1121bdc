// Nodes and callers, each on the side that a test names.

import { brokerUrl, uniqueQueue } from '../../support/broker.js';
import { afterTest } from '../../support/cleanup.js';
import { recordingLogger } from '../../support/lab.js';
import { sides as sideQueues } from '../../support/messaging.js';
import { gate, until } from '../../support/waiting.js';
import { ticks } from './values.js';

export const brokerUser = () => decodeURIComponent(new URL(brokerUrl()).username) || 'guest';
export const headers = { tenant: 'acme' };

/** Connects quietly, and closes after the test. */
export async function open(side, options = {}) {
  const rpc = await side.connect({ url: brokerUrl(), logger: recordingLogger(), ...options });
  afterTest(() => rpc.close({ timeoutMs: 100 }));
  return rpc;
}

export const depotService = (overrides) => ({
  exchange: (parcel) => parcel,
  work: (job) => `did ${job}`,
  charge: (job) => `charged ${job}`,
  track: ticks,
  store: () => {},
  note: () => {},
  ...overrides,
});

/** Serves `Depot`, by default on a new queue. `node` holds the options for connect. */
export async function serve(side, overrides = {}, { node, ...options } = {}) {
  const queue = options.queue ?? uniqueQueue('Depot', sideQueues);
  const rpc = await open(side, node);
  const listener = await side.exportDepot(rpc, depotService(overrides), { ...options, queue });
  return { queue, rpc, listener };
}

export async function depotAt(side, queue, { client, ...options } = {}) {
  const rpc = await open(side, { name: 'caller', ...client });
  return side.createDepotProxy(rpc, { queue, headers, ...options });
}

/** A handler that records each `argument` and `call`, and then does `act`. */
export function recorder(side, act = (argument) => argument) {
  const runs = [];
  return {
    runs,
    handler(argument) {
      runs.push({ argument, call: side.currentCall() });
      return act(argument);
    },
    ran: (count = 1) => until(() => runs.length >= count && runs[count - 1]),
  };
}

/** A recorder whose runs last until they are released. */
export function holder(side) {
  const { opened, open: release } = gate();
  afterTest(release);
  return { ...recorder(side, (argument) => opened.then(() => argument)), release };
}

export function fail() {
  throw new Error('The disk is full');
}
