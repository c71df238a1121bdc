// The two ways to load a client's gateway.

import { startProcess } from './processes.js';
import { startProgram } from './programs.js';

async function withGateway(pair, load, work) {
  const result = await work(await pair.ask('openGateway', load));
  await pair.ask('closeGateway');
  return result;
}

/** Requests per second under wrk. The gateway counts them, since wrk's figure includes its start. */
export function saturate(pair, { workload, connections, durationMs }) {
  return withGateway(pair, { workload, connections }, async (port) => {
    const limit = `${Math.ceil(durationMs / 1000) + 60}s`;
    const args = ['-t1', `-c${connections}`, `-d${limit}`, '--timeout', limit];
    const wrk = startProgram('wrk', [...args, `http://127.0.0.1:${port}/`]);
    const perSecond = await wrk.during(pair.ask('answersPerSecond', durationMs));
    const report = await wrk.stop();
    if (!report.includes('Requests/sec') || /Non-2xx|Socket errors/.test(report))
      throw new Error(`Requests failed:\n${report}`);
    return perSecond;
  });
}

/** Its `p99` sends `perSecond` requests, however fast they are answered. */
export async function startPacer() {
  const { ask, child, exited } = await startProcess(new URL('pacer.js', import.meta.url), []);
  return {
    p99: (pair, load) => withGateway(pair, load, (port) => ask({ ...load, port })),
    stop: () => child.kill() && exited,
  };
}
