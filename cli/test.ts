import { parseAddresses } from '../runtime/connection/address.js';
import { Namespace } from '../runtime/connection/namespace.js';
import { startBroker, type Broker } from '../testing/broker/index.js';

export interface TestFlags {
  readonly url?: string;
  readonly namespace?: string;
  readonly embedded?: boolean;
  readonly import?: string[];
  readonly var?: string[];
  readonly tags?: string;
  readonly junit?: string;
  readonly html?: string;
}

/** Resolves to the exit code. */
export async function runTest(features: readonly string[], flags: TestFlags): Promise<number> {
  let broker: Broker | undefined;
  try {
    if (flags.embedded && flags.url !== undefined) {
      throw new Error('Give --url or --embedded, not both.');
    }
    const variables = (flags.var ?? []).map(parseVariable);
    Namespace.of(flags.namespace, '--namespace');
    await requireCucumber();
    const { runFeatures } = await import('../testing/cucumber/run.js');
    if (flags.embedded) broker = await startBroker();
    const url = broker?.url ?? flags.url ?? (process.env['AMQP_URL'] || 'amqp://localhost');
    parseAddresses(url, flags.url === undefined ? 'AMQP_URL' : '--url');
    // So that the steps, and a service which an imported file starts, find the same queues.
    process.env['AMQP_URL'] = url;
    if (flags.namespace !== undefined) process.env['AMQP_NAMESPACE'] = flags.namespace;
    const { import: imports = [], tags = '', junit, html } = flags;
    return (await runFeatures({ features, url, variables, imports, tags, junit, html })) ? 0 : 1;
  } catch (error) {
    console.error(error instanceof Error ? error.message : String(error));
    return 1;
  } finally {
    await broker?.close();
  }
}

function parseVariable(text: string, index: number): [string, string] {
  const equals = text.indexOf('=');
  // The text is never quoted, as it may be a password.
  if (equals < 1) throw new Error(`--var number ${index + 1} must have the form name=value.`);
  return [text.slice(0, equals), text.slice(equals + 1)];
}

async function requireCucumber(): Promise<void> {
  try {
    await import('@cucumber/cucumber');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new Error(
      'amqp-remoting test needs Cucumber. Install it with: npm install --save-dev @cucumber/cucumber',
      { cause: error },
    );
  }
}
