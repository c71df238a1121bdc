#!/usr/bin/env node
import { Command, Option } from 'commander';
import type { GenerateFlags } from './generate.js';
import { packageVersion } from './version.js';

// Each action imports its own file, so that no command pays for loading another.
const program = new Command('amqp-remoting')
  .description('Call a plain TypeScript interface on another machine, over RabbitMQ.')
  .version(packageVersion())
  .showHelpAfterError('Add --help for usage.');

program
  .command('generate')
  .description('write a stub (orders.rpc.ts) for each file that exports a service interface')
  .argument('<inputs...>', 'files, folders or globs')
  .option('-o, --out <folder>', 'where to write the stubs (default: beside each contract)')
  .option(
    '-p, --tsconfig <file>',
    'the tsconfig to use (default: the nearest that covers each input)',
  )
  .option('-w, --watch', 'generate again on every change')
  .addOption(
    new Option('--check', 'write nothing, and exit with 1 if a stub is stale or missing').conflicts(
      'watch',
    ),
  )
  .action(async (inputs: string[], flags: GenerateFlags) => {
    const { runGenerate } = await import('./generate.js');
    process.exitCode = await runGenerate(inputs, flags);
  });

await program.parseAsync();
