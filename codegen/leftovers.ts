import { existsSync } from 'node:fs';
import { findStubs } from './inputs.js';
import type { Inputs } from './inputs.js';
import { outputPathOf, readOutput, sourceNamedIn } from './outputs.js';
import { isWithin } from './paths.js';

export interface Leftover {
  readonly source: string;
  readonly output: string;
}

/**
 * Stubs of inputs that no longer have a service, and of contracts that have gone from an input folder.
 * One counts only where this very command would have written it, so another's stubs are safe.
 */
export async function findLeftovers(
  inputs: Inputs,
  contractFiles: ReadonlySet<string>,
  out: string | undefined,
): Promise<Leftover[]> {
  const emptied = new Set(inputs.sources.filter((source) => !contractFiles.has(source)));
  const isGone = (source: string): boolean =>
    !existsSync(source) && inputs.folders.some((folder) => isWithin(folder, source));

  const stubs = new Set([...emptied].map((source) => outputPathOf(source, inputs.root, out)));
  for (const folder of out !== undefined && inputs.folders.length > 0 ? [out] : inputs.folders) {
    for (const stub of await findStubs(folder)) stubs.add(stub);
  }
  // `a.ts` can become `a.tsx`, which keeps its stub.
  for (const file of contractFiles) stubs.delete(outputPathOf(file, inputs.root, out));

  const leftovers: Leftover[] = [];
  for (const output of [...stubs].sort()) {
    const source = sourceNamedIn(output, readOutput(output) ?? '');
    if (source === undefined || outputPathOf(source, inputs.root, out) !== output) continue;
    if (emptied.has(source) || isGone(source)) leftovers.push({ source, output });
  }
  return leftovers;
}
