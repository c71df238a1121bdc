// The programs other than Node that the benchmark runs. Any of them may be missing.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import net from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

// Debian puts nats-server in /usr/sbin, which only root has on the PATH.
const folders = [...process.env.PATH.split(delimiter), '/usr/sbin'];

export const findProgram = (name) => folders.map((folder) => join(folder, name)).find(existsSync);

/** `stop` gives all that it printed. It does not outlive a run that fails. */
export function startProgram(name, args) {
  const child = spawn(findProgram(name), args.map(String));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  const interrupt = () => child.kill('SIGINT');
  process.on('exit', interrupt);
  const ended = once(child, 'close').then(() => process.off('exit', interrupt) && output);
  return {
    /** Waits for `work`, and fails if the program ends first. */
    during: (work) =>
      Promise.race([work, ended.then(() => Promise.reject(new Error(`${name} died:\n${output}`)))]),
    stop: () => (interrupt(), ended),
  };
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function isListening(port) {
  const socket = net.connect(port, '127.0.0.1');
  return once(socket, 'connect').then(
    () => Boolean(socket.destroy()),
    () => false,
  );
}

/** Starts a server on a free port, so that one in use by others is never touched. */
export async function startServer(name, args) {
  const port = await freePort();
  const { during, stop } = startProgram(name, [...args, '--port', port]);
  while (!(await during(isListening(port)))) await sleep(20);
  return { port, stop };
}
