import { Actions } from './dashboard/actions.js';
import { loadAssets } from './dashboard/assets.js';
import { Monitor } from './dashboard/monitor.js';
import { startServer } from './dashboard/server.js';
import { runConnected } from './support/connected.js';
import type { ConnectFlags } from './support/flags.js';

export interface DashboardFlags extends ConnectFlags {
  readonly port: number;
}

/** Resolves to the exit code, once a signal has stopped the dashboard. */
export function runDashboard(flags: DashboardFlags): Promise<number> {
  return runConnected(flags, async (endpoint) => {
    const monitor = new Monitor(endpoint);
    const actions = new Actions(endpoint, monitor);
    const server = await startServer(flags.port, { assets: loadAssets(), monitor, actions });
    const stop = new AbortController();
    // The listeners stay, since under npm one Ctrl+C arrives twice.
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
    console.log(`The dashboard is at http://127.0.0.1:${server.port}/ and Ctrl+C stops it.`);
    await monitor.run(stop.signal);
    await server.close();
    console.log('Stopped.');
  });
}
