import { InvalidArgumentError, Option, type Command } from 'commander';
import { longestTimerMs } from '../../runtime/support/waiting.js';
import { exitCodes } from './failure.js';
import { warn } from './output.js';

export interface ConnectFlags {
  readonly url?: string;
  readonly namespace?: string;
  readonly name?: string;
}

/** Adds a command that connects to the broker. */
export function connecting(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--url <url>', 'the broker (default: AMQP_URL, then amqp://localhost)')
    .addOption(namespaceOption())
    .showHelpAfterError(false)
    .configureOutput({ outputError: (text) => warn(text.trim().replaceAll('\n', ' ')) })
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : exitCodes.usage));
}

export function namespaceOption(): Option {
  return new Option(
    '--namespace <name>',
    'what the names of queues and exchanges start with (default: AMQP_NAMESPACE)',
  );
}

/** Some of these become a timer's delay. */
export function positiveInteger(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= longestTimerMs)
    return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${longestTimerMs}.`);
}

export function repeatable(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

export function waitOption(): Option {
  return new Option('--wait <ms>', 'how long nodes have to answer')
    .argParser(positiveInteger)
    .default(1000);
}
