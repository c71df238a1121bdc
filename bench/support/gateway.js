// An HTTP server in the client's process, which makes one call for each request.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const settleMs = 100;

/**
 * Answers nothing until each of the `connections` has sent a request: a busy Node accepts only one
 * for each turn of its event loop, so much of a round would pass with fewer.
 */
export async function openGateway(makeCall, connections) {
  let [received, answered] = [0, 0];
  let release, onWave;
  const allConnected = new Promise((resolve) => (release = resolve));
  // A failed call is left unhandled, which ends this process and so the run.
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    if (++received === connections) release();
    if (received <= connections) await allConnected;
    await makeCall();
    response.end('done');
    if (++answered % connections === 0) onWave?.();
  });
  // Answers tend to come in waves of one for each connection, so only whole waves are counted.
  const nextWave = () =>
    new Promise((resolve) => (onWave = () => resolve({ answered, at: performance.now() })));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    async answersPerSecond(durationMs) {
      await allConnected;
      const first = await sleep(settleMs).then(nextWave);
      const last = await sleep(durationMs).then(nextWave);
      return ((last.answered - first.answered) * 1000) / (last.at - first.at);
    },
    async close() {
      server.close().closeAllConnections();
      while (answered < received) await sleep(5);
    },
  };
}
