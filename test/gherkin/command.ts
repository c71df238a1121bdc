import { startTs } from '../support/processes.js';

/** Runs `amqp-remoting test` to its end. */
export async function runCommand(args, env = {}) {
  const command = startTs('cli/main.ts', ['test', ...args], { env: { FORCE_COLOR: '0', ...env } });
  return { status: await command.exited, output: command.output() };
}
