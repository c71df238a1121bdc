import { parseArgs } from 'node:util';

/** Reads `--name value` or `-name value` for each of the defaults. */
export function readFlags<Flags extends Record<string, string>>(defaults: Flags): Flags {
  const args = process.argv.slice(2).map((arg) => arg.replace(/^-(?=[a-z]{2})/, '--'));
  const options = Object.fromEntries(
    Object.keys(defaults).map((name) => [name, { type: 'string' } as const]),
  );
  return { ...defaults, ...parseArgs({ args, options }).values };
}

/** Runs an example, and reports its failure in one line. */
export function run(main: () => Promise<void>): void {
  main().catch((error: unknown) => {
    console.error(error instanceof Error ? error.message : error);
    process.exit(1);
  });
}

/** Aborts on the first SIGINT or SIGTERM. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
  return stop.signal;
}
