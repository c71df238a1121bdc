// Every way of ending many things must cost in proportion to their number.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { startLink } from '../support/link.js';
import { deleteQueues, startProcess, url, withChannel } from '../support/processes.js';
import { format, target } from '../support/report.js';
import { aboutTenTimes } from './growth.js';

/** A cost that grows with the square would take many minutes to show itself in full. */
const giveUpAfterMs = 15_000;
/** A listener holds at most 256 waiting retries. */
const retriesPerListener = 250;
/** Closing waits this long for work that never ends. */
const closeTimeoutMs = 300;

const allEnded = (...workers) => Promise.all(workers.map((worker) => worker.ask('allEnded')));

/** Where an ending `waits` for a timer or a back-off, its wall time says nothing. */
const endingsByName = {
  cancel: {
    async end({ caller, node }) {
      await caller.ask('cancel');
      await allEnded(caller, node);
    },
  },
  'time out': {
    waits: true,
    // Long enough for all to open first. That wait would otherwise be filled with keep-alives.
    options: (things, count) => ({
      timeoutMs: 600 + count * (things === 'streams' ? 1.5 : 0.25),
      streamKeepAliveMs: 60_000,
    }),
    end: ({ caller, node }) => allEnded(caller, node),
  },
  "cut the caller's link": {
    waits: true,
    async end({ caller, node }) {
      caller.link.cut();
      await caller.ask('reconnected');
      await node.ask('release');
      await allEnded(caller, node);
    },
  },
  "cut the node's link": {
    waits: true,
    async end({ caller, node, things, untilTaken }) {
      node.link.cut();
      await node.ask('reconnected');
      await untilTaken();
      await node.ask('release');
      // A reader learns of it only from ten seconds of silence.
      await (things === 'streams' ? allEnded(node) : allEnded(caller, node));
    },
  },
  'close the caller': {
    waits: true,
    async end({ caller, node }) {
      await caller.ask('close', closeTimeoutMs);
      await allEnded(caller, node);
    },
  },
  'close the caller first': {
    waits: true,
    // Its handlers ignore their signals.
    areDeaf: true,
    async end({ caller, node }) {
      // The node hears of it only when the reply queue has gone, so all that it sends comes back.
      node.link.stall();
      await caller.ask('close', closeTimeoutMs);
      node.link.flow();
      // Long enough for each stream to send a keep-alive.
      await sleep(2500);
      await node.ask('release');
      await allEnded(caller, node);
    },
  },
  'close the node': {
    waits: true,
    async end({ node }) {
      await node.ask('close', closeTimeoutMs);
      await allEnded(node);
    },
  },
};

const usual = Object.keys(endingsByName).filter((name) => !endingsByName[name].areDeaf);
const cases = [
  { things: 'calls', small: 1000, names: usual },
  // Fewer, since the keep-alives of 10,000 would be most of what is measured.
  { things: 'streams', small: 200, names: usual },
  { things: 'unread streams', small: 100, names: ['close the caller first'] },
  {
    things: 'retries',
    small: retriesPerListener,
    names: ["cut the node's link", 'close the node'],
  },
];

async function startWorker() {
  const script = new URL('../support/endings-worker.js', import.meta.url);
  return {
    ...(await startProcess(script, [], { execArgv: ['--expose-gc'] })),
    link: await startLink(url),
  };
}

/** Not always empty: a cut can repeat retries, and so leave more than their listener holds. */
function untilSettled(queues) {
  return withChannel(async (channel) => {
    for (let before; ; await sleep(100)) {
      let depth = 0;
      for (const queue of queues) depth += (await channel.checkQueue(queue)).messageCount;
      if (depth === before) return;
      before = depth;
    }
  });
}

/** Opens `count` things and ends them. A node that does not finish in time gives `undefined`. */
async function measure({ caller, node, queues }, things, ending, count) {
  const listeners = things === 'retries' ? count / retriesPerListener : 1;
  const names = Array.from({ length: listeners }, () => `bench-${randomUUID().slice(0, 8)}`);
  const allQueues = names.flatMap((name) => [name, `${name}.retry`, `${name}.suspect`]);
  queues.push(...allQueues);
  const untilTaken = () => untilSettled(allQueues);
  const askBoth = (...request) => Promise.all([caller.ask(...request), node.ask(...request)]);

  await node.ask('serve', node.link.url, names, count, ending.areDeaf);
  const options = { timeoutMs: 600_000, ...ending.options?.(things, count) };
  await caller.ask('open', caller.link.url, names, count, things, options);
  const endedEarly = await node.ask('holds', count);
  if (endedEarly > 0) console.log(`  (${endedEarly} of ${count} ended before all were open)`);
  await untilTaken();

  await askBoth('startClock');
  const startedAt = performance.now();
  const ended = ending.end({ caller, node, things, untilTaken }).then(() => true);
  if (!(await Promise.race([ended, sleep(giveUpAfterMs, false, { ref: false })]))) return undefined;
  const wallMs = performance.now() - startedAt;
  const [callerMs, nodeMs] = await askBoth('cpuMs');

  await node.ask('release');
  await caller.ask('cancel');
  await askBoth('close', closeTimeoutMs);
  return { wallMs, cpuMs: callerMs + nodeMs };
}

/** Each ending has processes of its own, so that one that freezes them spoils no other. */
async function compare(things, ending, small) {
  const [caller, node] = await Promise.all([startWorker(), startWorker()]);
  const [pair, samples] = [{ caller, node, queues: [] }, []];
  try {
    // The first only warms up.
    for (const count of [small, small, 10 * small]) {
      const sample = await measure(pair, things, ending, count);
      if (sample === undefined) break;
      samples.push(sample);
    }
  } finally {
    for (const { child, exited, link } of [caller, node]) {
      child.kill('SIGKILL');
      await exited;
      link.close();
    }
    await deleteQueues(...pair.queues);
  }
  return samples.slice(1);
}

export async function endings() {
  for (const { things, small, names } of cases) {
    console.log(`\nEnding ${format(small)} and ${format(10 * small)} ${things} (ms, in one round)`);
    for (const name of names) {
      const ending = endingsByName[name];
      const [few, many] = await compare(things, ending, small);
      const figures = { 'CPU time': 'cpuMs', ...(ending.waits ? {} : { 'wall time': 'wallMs' }) };
      for (const [figure, key] of Object.entries(figures)) {
        const cells = [few, many].map((sample) =>
          (sample ? format(sample[key]) : 'gave up').padStart(10),
        );
        console.log(`  ${`${name}: ${figure}`.padEnd(40)}${cells.join('')}`);
        const ratio = many ? many[key] / few[key] : Infinity;
        target(`Ten times the ${things}, ${name}: ${figure}`, ratio, aboutTenTimes);
      }
    }
  }
}
