import { bareChannel } from './bare.js';
import { holdClock } from './clock.js';
import { startLab } from './lab.js';
import { until } from './waiting.js';

export const jobs = (count) => Array.from({ length: count }, (_, index) => `job ${index}`);

/** A pack of calls to `work`, each with its job as its id. */
export const packOf = (ids) =>
  ids.map((id) => ({ jsonrpc: '2.0', id, method: 'work', params: [id] }));

/** Sees a copy of each request. Returns what takes those that have come since. */
export async function tapMessages(queue) {
  const channel = await bareChannel();
  const { queue: copies } = await channel.assertQueue('', { exclusive: true, durable: false });
  await channel.bindQueue(copies, 'rpc', queue);
  return async () => {
    const messages = [];
    for (let each; (each = await channel.get(copies, { noAck: true }));) messages.push(each);
    return messages;
  };
}

/** Likewise, parsed. */
export async function tap(queue) {
  const takeMessages = await tapMessages(queue);
  return async () => (await takeMessages()).map(({ content }) => JSON.parse(content));
}

/** Returns what makes calls, and tells how many of them each message held. */
export async function watchSizes(queue) {
  const takeRequests = await tap(queue);
  return async (makeCalls) => {
    await takeRequests();
    const results = await makeCalls();
    return { results, sizes: (await takeRequests()).map((request) => [request].flat().length) };
  };
}

/** Makes a quick call until its caller packs it. Returns what waits for the queue's next pack. */
export async function learnToPack(queue, call) {
  const takeRequests = await tap(queue);
  const takePack = async () => (await takeRequests()).find(Array.isArray);
  // The node's clock stands still too: a run that a busy machine slows would be handed back.
  const clock = holdClock();
  await until(() => Promise.all([call(), call()]).then(takePack));
  clock.restore();
  return () => until(takePack);
}

/** A lab whose caller packs `work`, which does what `behaviour` says. Time passes only by `clock`. */
export async function startPacking({ onceServing, ...options } = {}) {
  const behaviour = { work: (job) => job };
  const started = await startLab({ work: (job) => behaviour.work(job) }, options);
  await onceServing?.();
  await learnToPack(started.queue, () => started.lab.work(''));
  const watch = await watchSizes(started.queue);
  const workAll = (all) => Promise.all(all.map((job) => started.lab.work(job)));
  const burst = async (count) => (await watch(() => workAll(jobs(count)))).sizes;
  const clock = holdClock();
  // So that the node takes none of the set-up's CPU time for that of the next call.
  clock.advance(1000);
  return { ...started, behaviour, watch, workAll, burst, clock };
}
