import { connect, type Rpc } from '../runtime/connect.js';
import { callsOf } from '../runtime/rpc/bindings.js';
import { Actions } from './dashboard/actions.js';
import { loadAssets } from './dashboard/assets.js';
import { Monitor } from './dashboard/monitor.js';
import { startServer, type DashboardServer } from './dashboard/server.js';

export interface DashboardFlags {
  readonly url?: string | undefined;
  readonly port: string;
}

/** Resolves to the exit code, once a signal has stopped the dashboard. */
export async function runDashboard({ url, port }: DashboardFlags): Promise<number> {
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    console.error("The dashboard's port must be an integer from 0 to 65535.");
    return 1;
  }
  let rpc: Rpc | undefined;
  let monitor: Monitor;
  let server: DashboardServer;
  try {
    rpc = await connect({ url, name: `dashboard-${process.pid}`, closeTimeoutMs: 2000 });
    const { endpoint } = callsOf(rpc);
    monitor = new Monitor(endpoint);
    const actions = new Actions(endpoint, monitor);
    server = await startServer(Number(port), { assets: loadAssets(), monitor, actions });
  } catch (error) {
    console.error(`The dashboard cannot start. ${(error as Error).message}`);
    await rpc?.close();
    return 1;
  }
  const stop = new AbortController();
  // The listeners stay, since under npm one Ctrl+C arrives twice.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
  console.log(`The dashboard is at http://127.0.0.1:${server.port}/ and Ctrl+C stops it.`);
  await monitor.run(stop.signal);
  await server.close();
  await rpc.close();
  console.log('Stopped.');
  return 0;
}
