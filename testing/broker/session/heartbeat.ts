import type { Socket } from 'node:net';
import { setRealInterval } from '../../../runtime/support/real-timers.js';

export interface HeartbeatOwner {
  /** False while the broker itself is not reading, when silence says nothing of the client. */
  listening(): boolean;
  beat(): void;
  silent(): void;
}

const checksPerInterval = 2;
const missedIntervals = 2;

/**
 * Counts checks rather than time: a client in this process stalls when the broker does, at a
 * breakpoint for instance, and is not dead for that.
 */
export function startHeartbeat(
  socket: Socket,
  seconds: number,
  owner: HeartbeatOwner,
): NodeJS.Timeout {
  let { bytesRead, bytesWritten } = socket;
  let silentChecks = 0;
  const check = (): void => {
    silentChecks = socket.bytesRead === bytesRead && owner.listening() ? silentChecks + 1 : 0;
    if (silentChecks >= missedIntervals * checksPerInterval) return owner.silent();
    if (socket.bytesWritten === bytesWritten) owner.beat();
    ({ bytesRead, bytesWritten } = socket);
  };
  return setRealInterval(check, (seconds * 1000) / checksPerInterval);
}
