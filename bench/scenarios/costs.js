// Where a call's time goes, for the rows of `peers` that fall short of their targets.

import { cpus } from 'node:os';
import { withContenders } from '../support/contenders.js';
import { format } from '../support/report.js';
import { interleave, median } from '../support/statistics.js';
import { peerRows } from './peers.js';

const ids = ['amqp-remoting', 'amqplib', 'confirming'];
const columns = ['elapsed', 'client', 'server', 'broker'];

const machineMicros = () =>
  1000 * cpus().reduce((sum, { times }) => sum + times.user + times.sys + times.irq, 0);

/** Microseconds for each call. The broker's are those of all else on the machine. */
async function measure(pair, load) {
  const read = async () => [machineMicros(), ...(await pair.cpuMicros())];
  const before = await read();
  const { calls, perSecond } = await pair.ask('drive', load);
  const [machine, client, server] = (await read()).map((now, at) => (now - before[at]) / calls);
  return { elapsed: 1e6 / perSecond, client, server, broker: machine - client - server };
}

export function costs({ rounds, durationMs }) {
  return withContenders(ids, {}, async (pairs) => {
    for (const { title, load } of peerRows.filter(({ id }) => id !== 'order')) {
      const run = (count) =>
        interleave(count, Object.keys(pairs), (name) =>
          measure(pairs[name], { ...load, durationMs }),
        );
      // Rounds to warm up in.
      await run(2);
      const line = (name, cells) =>
        console.log(`  ${name.padEnd(40)}${cells.map((cell) => cell.padStart(10)).join('')}`);
      console.log(`\n${title} (µs for each call: time elapsed, and CPU time; medians)`);
      line('', columns);
      for (const [name, samples] of await run(rounds)) {
        line(
          name,
          columns.map((column) => format(median(samples.map((each) => each[column])))),
        );
      }
    }
  });
}
