import { deleteAfterRun, uniqueQueue } from './broker.js';

/** A `--prefix` that keeps the examples' queues apart from any other run's. */
export function examplePrefix() {
  const prefix = `${uniqueQueue('Example')}.`;
  for (const service of ['Ids', 'Orders']) deleteAfterRun(prefix + service);
  return prefix;
}
