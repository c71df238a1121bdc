import sinon from 'sinon';
import { bareChannel } from '../support/bare.js';
import { afterTest } from '../support/cleanup.js';
import { until } from '../support/waiting.js';

/** Makes a quick call until its caller packs it. Returns what waits for the queue's next pack. */
export async function learnToPack(queue, call) {
  const channel = await bareChannel();
  const { queue: copies } = await channel.assertQueue('', { exclusive: true, durable: false });
  await channel.bindQueue(copies, 'rpc', queue);
  async function takePack() {
    for (let message; (message = await channel.get(copies, { noAck: true }));) {
      if (message.properties.type === 'rpc.pack.v1') return JSON.parse(message.content);
    }
    return undefined;
  }
  // The node's clock stands still too: one run that a busy machine slows would end the packing.
  const now = performance.now();
  const clock = sinon.stub(performance, 'now').returns(now);
  afterTest(() => clock.restore());
  await until(() => Promise.all([call(), call()]).then(takePack));
  clock.restore();
  return () => until(takePack);
}
