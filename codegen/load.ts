import path from 'node:path';
import { ContractError } from './contract-error.js';
import { findInputs } from './inputs.js';
import type { Contract } from './model.js';
import { readContracts } from './read/index.js';
import type { TypeOptions } from './types.js';

export interface LoadOptions extends TypeOptions {
  /** Files, folders and globs. */
  readonly inputs: readonly string[];
  readonly cwd?: string | undefined;
  readonly tsconfig?: string | undefined;
}

/** Finds and reads contracts, for commands that write no stubs. Empty when there is no service. */
export async function loadContracts(options: LoadOptions): Promise<Contract[]> {
  const cwd = path.resolve(options.cwd ?? '');
  const { sources } = await findInputs(options.inputs, cwd);
  const { contracts, problems } = readContracts(sources, {
    cwd,
    tsconfig: options.tsconfig,
    types: options,
    // Read as if each stub lay beside its source, where no package boundary is in the way.
    outputOf: (source) => source,
  });
  if (problems.length > 0) throw new ContractError(problems, cwd);
  return [...contracts];
}
