import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pg from 'pg';
import { freePort } from './rabbit-node.js';
import { until } from './waiting.js';

const debianHome = '/usr/lib/postgresql';
const debianVersions = fs.existsSync(debianHome) ? fs.readdirSync(debianHome) : [];

/** Where PostgreSQL's server programs are. Debian keeps them off the PATH. */
export const postgresPrograms = [
  process.env.POSTGRES_BIN,
  ...(process.env.PATH ?? '').split(path.delimiter),
  ...debianVersions.sort((a, b) => b - a).map((version) => path.join(debianHome, version, 'bin')),
].find(
  (folder) =>
    folder && ['initdb', 'postgres'].every((name) => fs.existsSync(path.join(folder, name))),
);

/** PostgreSQL refuses to run as root. */
function serverUser() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

/** `pg_ctl stop` sends the same. After `immediate`, the next start recovers as from a crash. */
const stopSignals = { fast: 'SIGINT', immediate: 'SIGQUIT' };

/** A PostgreSQL cluster of one's own, on loopback, to stop and crash. Call `start` on it. */
export async function createPostgresNode() {
  const home = fs.mkdtempSync(path.join(tmpdir(), 'amqp-remoting-postgres-'));
  const user = serverUser();
  if (user) fs.chownSync(home, user.uid, user.gid);
  const options = { cwd: home, ...user };
  let child;
  const discard = () => {
    child?.kill(stopSignals.immediate);
    fs.rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  };
  process.on('exit', discard);

  const layout = ['--username=postgres', '--auth=trust', '--encoding=UTF8', '--no-locale'];
  const initdb = path.join(postgresPrograms, 'initdb');
  await promisify(execFile)(initdb, ['-D', home, '--no-sync', ...layout], options);
  const port = await freePort();
  // Only a crash of the machine loses what was written without fsync.
  const settings = ['listen_addresses=127.0.0.1', 'unix_socket_directories=', 'fsync=off'];
  const args = ['-D', home, '-p', String(port), ...settings.flatMap((each) => ['-c', each])];
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;

  const node = {
    url,
    async start() {
      let output = '';
      child = spawn(path.join(postgresPrograms, 'postgres'), args, options);
      for (const stream of [child.stdout, child.stderr])
        stream.on('data', (data) => (output = (output + data).slice(-4000)));
      child.on('exit', () => (child = undefined));
      await until(async () => {
        if (child === undefined) throw new Error(`PostgreSQL did not start:\n${output}`);
        await sleep(50);
        const client = new pg.Client(url);
        return client.connect().then(
          () => client.end().then(() => true),
          () => false,
        );
      }, 120_000);
      return node;
    },
    /** `fast` or `immediate`. */
    async stop(mode = 'fast') {
      if (child === undefined) return;
      const exited = once(child, 'exit');
      child.kill(stopSignals[mode]);
      await exited;
    },
    async close() {
      await node.stop('immediate');
      process.off('exit', discard);
      discard();
    },
  };
  return node;
}
