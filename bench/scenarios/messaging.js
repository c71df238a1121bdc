import { randomUUID } from 'node:crypto';
import { deleteQueues, startProcess, url, withChannel } from '../support/processes.js';
import { format, table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';

const contenders = { 'amqp-remoting': false, 'hand-written amqplib': true };

/** Starts two processes for each contender: its own consumer, and a publisher. */
async function withPairs(publishesByHand, work) {
  const script = new URL('../support/messaging-worker.js', import.meta.url);
  const options = { execArgv: ['--expose-gc'], env: { ...process.env, AMQP_URL: url } };
  const pairs = {};
  for (const [contender, byHand] of Object.entries(contenders)) {
    const name = `bench-${randomUUID().slice(0, 8)}`;
    const start = (settings) =>
      startProcess(script, [JSON.stringify({ name, ...settings })], options);
    pairs[contender] = {
      name,
      consumer: await start({ byHand }),
      publisher: await start({ byHand: byHand || publishesByHand }),
    };
  }
  await work(pairs);
  for (const { name, consumer, publisher } of Object.values(pairs)) {
    for (const { child, exited } of [consumer, publisher]) await (child.kill() && exited);
    await deleteQueues(...['', '.retry', '.suspect'].map((side) => `${name}.bench${side}`));
    await withChannel((channel) => channel.deleteExchange(`events.${name}`));
  }
}

async function compare(title, unit, rounds, measure) {
  await interleave(1, Object.keys(contenders), measure);
  const [ours, byHand] = Object.values(
    table(title, unit, await interleave(rounds, Object.keys(contenders), measure)),
  );
  target(`${title}, against hand-written amqplib`, ours / byHand, { atLeast: 0.9 });
}

export function events({ rounds }) {
  const total = 10_000;
  return withPairs(false, async (pairs) => {
    for (const { consumer } of Object.values(pairs)) await consumer.ask('subscribe');
    await compare('Events, confirmed and handled', 'events/s', rounds, async (name) => {
      const startedAt = performance.now();
      await Promise.all([
        pairs[name].publisher.ask('publish', total),
        pairs[name].consumer.ask('expect', total),
      ]);
      return (total * 1000) / (performance.now() - startedAt);
    });
  });
}

export function batch({ rounds }) {
  return withPairs(true, async (pairs) => {
    await compare('Batch items from a full queue', 'items/s', rounds, async (name) => {
      // Fewer would mostly measure the start of a job.
      await pairs[name].publisher.ask('publish', 100_000);
      return (await pairs[name].consumer.ask('runBatch', 100_000)).perSecond;
    });
    const { publisher, consumer } = pairs['amqp-remoting'];
    const heapAfter = async (total) =>
      (await Promise.all([consumer.ask('runBatch', total), publisher.ask('publish', total)]))[0]
        .heapUsed;
    const [small, large] = [await heapAfter(100_000), await heapAfter(1_000_000)];
    console.log(
      `\nA batch job's heap: ${format(small / 1e6)} MB after 100,000 items, ${format(large / 1e6)} MB after 1,000,000`,
    );
    target("A batch job's heap after 1,000,000 items, against 100,000", large / small, {
      atMost: 1.1,
    });
  });
}
