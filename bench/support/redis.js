import { Redis } from 'ioredis';
import { startServer } from './programs.js';
import { records } from './workloads.js';

/** Commands of one turn share a write, or Redis would be the limit for every library. */
export const connectRedis = (port) =>
  new Redis({ host: '127.0.0.1', port, enableAutoPipelining: true });

export async function startRedis() {
  const server = await startServer('redis-server', ['--bind', '127.0.0.1', '--save', '']);
  const redis = connectRedis(server.port);
  await redis.mset(records.flat());
  redis.disconnect();
  return server;
}
