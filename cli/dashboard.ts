import { Actions } from './dashboard/actions.js';
import { loadAssets } from './dashboard/assets.js';
import { Monitor } from './dashboard/monitor.js';
import { startServer } from './dashboard/server.js';
import { runConnected } from './support/connected.js';
import { exitCodes } from './support/failure.js';
import type { ConnectFlags } from './support/flags.js';
import { warn } from './support/output.js';

export interface DashboardFlags extends ConnectFlags {
  readonly port: string;
}

/** Resolves to the exit code, once a signal has stopped the dashboard. */
export async function runDashboard({ port, ...flags }: DashboardFlags): Promise<number> {
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    warn('--port must be a whole number from 0 to 65535.');
    return exitCodes.usage;
  }
  return runConnected(flags, async (endpoint) => {
    const monitor = new Monitor(endpoint);
    const actions = new Actions(endpoint, monitor);
    const server = await startServer(Number(port), { assets: loadAssets(), monitor, actions });
    const stop = new AbortController();
    // The listeners stay, since under npm one Ctrl+C arrives twice.
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
    console.log(`The dashboard is at http://127.0.0.1:${server.port}/ and Ctrl+C stops it.`);
    await monitor.run(stop.signal);
    await server.close();
    console.log('Stopped.');
  });
}
