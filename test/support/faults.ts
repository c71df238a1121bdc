import { currentCall } from 'amqp-remoting';
import { createAdminHandler } from 'amqp-remoting/admin';
import { bareChannel } from './bare.js';
import { brokerUrl } from './broker.js';
import { afterTest } from './cleanup.js';
import { startFrameProxy } from './frame-proxy.js';
import { startTcpProxy } from './tcp-proxy.js';
import { gate, until } from './waiting.js';

/** A way to the broker that the test can cut. Make it before the connections that use it. */
export async function breakableLink(url = brokerUrl()) {
  const link = await startTcpProxy(url);
  afterTest(link.close);
  return link;
}

/** A way to the broker on which the test sees, and may change, every frame. */
export async function frameLink(url = brokerUrl(), hook = undefined) {
  const link = await startFrameProxy(url, hook);
  afterTest(link.close);
  return link;
}

/** The status that `/health/ready` answers with. */
export function readiness(rpc) {
  const request = { method: 'GET', url: '/health/ready', headers: {} };
  return new Promise((resolve) =>
    createAdminHandler(rpc, { token: 't' })(request, { writeHead: resolve, end() {} }),
  );
}

/** A handler that records its runs, and returns its argument once the test releases it. */
export function heldHandler() {
  const { opened, open } = gate();
  const runs = [];
  const handler = async (argument) => {
    const { id, redelivered, signal } = currentCall();
    runs.push({ argument, id, redelivered, signal });
    await opened;
    return argument;
  };
  afterTest(open);
  return {
    handler,
    runs,
    release: open,
    started: (count = 1) => until(() => runs.length >= count),
  };
}

export async function untilQueueHolds(queue, count, url = brokerUrl()) {
  const channel = await bareChannel(url);
  await until(async () => (await channel.checkQueue(queue)).messageCount === count);
}

export function recordStates(observable) {
  const states = [];
  observable.onStateChange((state) => states.push(state));
  return states;
}
