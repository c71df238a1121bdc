// The commands for other teams. Each action imports its own file, so that none loads another.

import { Option, type Command } from 'commander';
import type { AsyncApiFlags } from './asyncapi.js';
import type { BreakingFlags } from './breaking.js';
import { namespaceOption, repeatable } from './support/flags.js';
import type { TestFlags } from './test.js';
import type { TopologyFlags } from './topology.js';

/** Starts a command that reads contracts. */
export function readingContracts(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('[inputs...]', 'files, folders or globs (default: "inputs" in package.json)')
    .option(
      '-p, --tsconfig <file>',
      'the tsconfig to use (default: the nearest that covers each input)',
    )
    .option('--codecs <file>', 'the file whose exports are codecs for your own types')
    .option('--no-codecs', 'use no codecs, whatever package.json says')
    .addOption(
      new Option('--classes <form>', 'how data classes arrive (default: instances)').choices([
        'instances',
        'plain',
      ]),
    )
    .option('--lenient', 'leave optional parts that cannot travel for the call to refuse')
    .option('--no-lenient', 'refuse such parts now, whatever package.json says')
    .option('--no-defaults', 'ignore the "amqp-remoting" key of package.json');
}

export function addContractCommands(program: Command): void {
  readingContracts(program, 'asyncapi', 'print an AsyncAPI 3 document of the contracts')
    .option('--title <text>', "the document's title")
    .option('--api-version <version>', "the API's version")
    .addOption(namespaceOption())
    .option('-o, --out <file>', 'write it there instead')
    .action(async (inputs: string[], flags: AsyncApiFlags) => {
      const { runAsyncApi } = await import('./asyncapi.js');
      process.exitCode = await runAsyncApi(inputs, flags);
    });

  readingContracts(
    program,
    'breaking',
    'list the changes that would break a peer or a stored message',
  )
    .requiredOption(
      '--against <ref or folder>',
      'the git ref, or the folder, with the old contracts',
    )
    .option('--json', 'print JSON')
    // Exit code 1 means "breaking", so a wrong flag must not give it.
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
    .action(async (inputs: string[], flags: BreakingFlags) => {
      const { runBreaking } = await import('./breaking.js');
      process.exitCode = await runBreaking(inputs, flags);
    });

  readingContracts(
    program,
    'topology',
    'print the durable queues and exchanges as RabbitMQ definitions, for declare: false',
  )
    .option('--group <Interface=group>', 'a group of subscribers; may be repeated', repeatable)
    .option(
      '--queue <Interface=name>',
      "a name in place of the contract's; may be repeated",
      repeatable,
    )
    .option(
      '--listen <queue>',
      'the queue of a listen() or a batch job; may be repeated',
      repeatable,
    )
    .addOption(
      new Option('--queue-type <type>', 'the type of the queues')
        .choices(['classic', 'quorum'])
        .default('classic'),
    )
    .option('--vhost <name>', 'the vhost that they belong to', '/')
    .addOption(namespaceOption())
    .action(async (inputs: string[], flags: TopologyFlags) => {
      const { runTopology } = await import('./topology.js');
      process.exitCode = await runTopology(inputs, flags);
    });

  program
    .command('test')
    .description('run Gherkin features against any AMQP API')
    .argument('<features...>', 'files, folders or globs')
    .option('--url <url>', 'the broker (default: AMQP_URL, then amqp://localhost)')
    .addOption(namespaceOption())
    .option('--embedded', 'use an in-memory broker of its own')
    .option('--import <file>', 'load your own steps; may be repeated', repeatable)
    .option('--var <name=value>', 'set a variable; may be repeated', repeatable)
    .option('--tags <expression>', 'run only the scenarios with these tags')
    .option('--junit <file>', 'write a JUnit report')
    .option('--html <file>', 'write an HTML report')
    .action(async (features: string[], flags: TestFlags) => {
      const { runTest } = await import('./test.js');
      process.exitCode = await runTest(features, flags);
    });
}
