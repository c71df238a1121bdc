// What `npm start` runs: two nodes and two clients, as separate processes, sharing calls.

import { spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { generate } from 'amqp-remoting/codegen';
import { startBroker, tester } from 'amqp-remoting/testing';
import { run, stopSignal } from './command-line.js';

interface Example {
  readonly child: ChildProcess;
  /** Resolves at its first line of output, and rejects if it exits without one. */
  readonly started: Promise<unknown>;
  readonly exitCode: Promise<unknown>;
}

const examples: Example[] = [];
const answers = new Map<string, number>();

run(async () => {
  const { files } = await generate({ inputs: ['contracts'], cwd: import.meta.dirname });
  console.log(`Generated the stubs of ${files.length} contracts.`);

  const broker = process.env['AMQP_URL'] ? undefined : await startBroker();
  const url = broker?.url ?? process.env['AMQP_URL'] ?? '';
  console.log(broker ? 'Started an embedded, in-memory broker.\n' : 'Using AMQP_URL.\n');

  // Queues of this run's own, which the tester removes again from a shared broker.
  const prefix = `demo-${randomUUID().slice(0, 8)}.`;
  const queues = tester(url).queue(`${prefix}Ids`).queue(`${prefix}Orders`);
  stopSignal().addEventListener('abort', () => void stopAll());
  try {
    await queues.ready();
    await shareCalls(url, ['--prefix', prefix]);
  } finally {
    await stopAll();
    await queues.close();
    await broker?.close();
  }
  console.log('\nThe calls were shared:');
  for (const [node, calls] of [...answers].sort()) console.log(`  ${node} answered ${calls}`);
});

async function shareCalls(url: string, flags: string[]): Promise<void> {
  const nodes = ['1', '2'].map((id) => start('server', url, ['--node', id, ...flags]));
  await Promise.all(nodes.map(({ started }) => started));
  const clients = ['1', '2'].map((id) =>
    start('client', url, ['--client', id, '--calls', '5', '--interval', '100', ...flags]),
  );
  await Promise.all(clients.map(({ started }) => started));
  for (const { exitCode } of clients) {
    if ((await exitCode) !== 0) throw new Error('A client failed; its error is above.');
  }
}

function start(name: string, url: string, args: string[]): Example {
  const main = join(import.meta.dirname, name, 'main.ts');
  const child = spawn(process.execPath, ['--import', 'tsx', main, ...args], {
    env: { ...process.env, AMQP_URL: url },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const lines = createInterface(child.stdout).on('line', show);
  const exitCode = once(child, 'close').then(([code]: unknown[]) => code);
  const started = new Promise((resolve, reject) => {
    lines.once('line', resolve);
    void exitCode.finally(() => reject(new Error(`A ${name} did not start; its error is above.`)));
  });
  const example = { child, started, exitCode };
  examples.push(example);
  return example;
}

function show(line: string): void {
  // A node's own line about a call only repeats its client's.
  if (/^\S+ answered /.test(line)) return;
  const node = / asked, (\S+) answered/.exec(line)?.[1];
  if (node !== undefined) answers.set(node, (answers.get(node) ?? 0) + 1);
  console.log(line);
}

async function stopAll(): Promise<void> {
  for (const { child } of examples) child.kill();
  await Promise.all(examples.map(({ exitCode }) => exitCode));
}
