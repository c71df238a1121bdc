import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { limits } from './limits.js';

export interface Loopback {
  readonly port: number;
  /** Stops accepting at once, and resolves when the accepted sockets have closed too. */
  close(): Promise<void>;
}

const freePortTries = 10;

/**
 * Listens on 127.0.0.1 and, where the machine has it, on ::1: `localhost` often resolves to that
 * first, and a client would be refused there or reach some other program.
 */
export async function listenOnLoopback(
  requestedPort: number,
  accept: (socket: Socket) => void,
): Promise<Loopback> {
  for (let tries = 1; ; tries++) {
    const ipv4 = await listenOn('127.0.0.1', requestedPort, accept);
    const { port } = ipv4.address() as AddressInfo;
    const servers = [ipv4];
    const close = async (): Promise<void> => {
      await Promise.all(servers.map((server) => once(server.close(), 'close')));
    };
    try {
      servers.push(await listenOn('::1', port, accept));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') {
        await close();
        if (requestedPort === 0 && tries < freePortTries) continue;
        throw error;
      }
    }
    return { port, close };
  }
}

async function listenOn(
  host: string,
  port: number,
  accept: (socket: Socket) => void,
): Promise<Server> {
  // Half-open, so that replies to a client's last frames still go out.
  const server = createServer({ noDelay: true, allowHalfOpen: true }, accept);
  server.maxConnections = limits.connections;
  // Exclusive, or the workers of a cluster would share one port between their brokers.
  await once(server.listen({ host, port, exclusive: true }), 'listening');
  // A failed accept, for lack of file descriptors say, concerns only that client.
  return server.on('error', () => {});
}
