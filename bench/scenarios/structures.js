// The library keeps a data structure of its own only for as long as it beats the built-in one here.

import { Deadlines } from '../../dist/runtime/execution/deadlines.js';
import { PendingTable } from '../../dist/runtime/rpc/client/pending-table.js';
import { LinkedList } from '../../dist/runtime/support/linked-list.js';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

const count = 300_000;

/** Each makes the way that one call is added, which returns the way that it is removed. */
const contests = {
  'Open calls': {
    LinkedList() {
      const list = new LinkedList();
      return (call) => list.remove.bind(list, list.add(call));
    },
    Set() {
      const set = new Set();
      return (call) => set.add(call).delete.bind(set, call);
    },
  },
  'Requests by id': {
    PendingTable() {
      const pending = new PendingTable();
      return (call) => (pending.add(call), () => pending.delete(pending.get(call.id)));
    },
    Map() {
      const map = new Map();
      return (call) => (map.set(call.id, call), () => map.delete(map.get(call.id).id));
    },
  },
  Timeouts: {
    Deadlines() {
      const deadlines = new Deadlines(() => {});
      return (call) => deadlines.cancel.bind(deadlines, deadlines.watch(call, Infinity, 30_000));
    },
    setTimeout: () => (call) =>
      clearTimeout.bind(
        undefined,
        setTimeout(() => call, 30_000),
      ),
  },
};

/** Calls come and go with 128 in flight, each about as large as a real one. */
function nanosecondsPerCall(add) {
  const inFlight = [];
  const startedAt = performance.now();
  for (let number = 0; number < count; number++) {
    inFlight[number % 128]?.();
    const call = { id: `9f2c41d07a3be815-${number}`, number, state: new Array(100).fill(number) };
    inFlight[number % 128] = add(call);
  }
  for (const remove of inFlight) remove();
  return ((performance.now() - startedAt) * 1e6) / count;
}

export async function structures({ rounds }) {
  for (const [title, contenders] of Object.entries(contests)) {
    const names = Object.keys(contenders);
    const adders = Object.fromEntries(names.map((name) => [name, contenders[name]()]));
    // As in a process that has run for a while, they have left the young generation.
    const measure = (name) => nanosecondsPerCall(adders[name]);
    await interleave(2, names, measure);
    const [own, builtIn] = names;
    const times = table(title, 'ns per call', await interleave(rounds, names, measure));
    target(`${title}: the time of ${builtIn} against ${own}`, times[builtIn] / times[own], {
      atLeast: 1.2,
    });
  }
}
