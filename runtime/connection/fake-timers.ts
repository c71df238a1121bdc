import type { Connection } from 'amqplib/callback_api';

interface Heartbeats {
  heartbeater?: { clear?(): void } | null;
  sendHeartbeat?(): void;
}

/**
 * amqplib times heartbeats on the global timers, so a test that moved a fake clock on would make the
 * broker seem silent. Under fake timers this stops them, and returns the function that sends one. The
 * parts that it uses are not amqplib's API, so it leaves them alone if they have moved.
 */
export function takeOverFakedHeartbeats({ connection }: Connection): (() => void) | undefined {
  const parts = connection as Heartbeats;
  if (!('clock' in setInterval) || !parts.heartbeater?.clear || !parts.sendHeartbeat)
    return undefined;
  parts.heartbeater.clear();
  return parts.sendHeartbeat.bind(parts);
}
