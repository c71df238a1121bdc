import { mkdir, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { emitAsyncApi } from '../codegen/asyncapi/index.js';
import { InputError, noServiceIn } from '../codegen/input-error.js';
import { loadContracts, loadOptionsOf, type ReadingFlags } from '../codegen/load.js';
import { Namespace } from '../runtime/connection/namespace.js';
import { printContractFailure } from './support/explain.js';

export interface AsyncApiFlags extends ReadingFlags {
  readonly title?: string;
  readonly apiVersion?: string;
  readonly out?: string;
  readonly namespace?: string;
}

/** Resolves to the exit code. */
export async function runAsyncApi(inputs: string[], flags: AsyncApiFlags): Promise<number> {
  try {
    const options = loadOptionsOf(inputs, flags);
    const contracts = await loadContracts(options);
    if (contracts.length === 0) throw new InputError(noServiceIn(options.inputs));
    const namespace = Namespace.of(flags.namespace, '--namespace');
    const document = emitAsyncApi(contracts, { ...flags, namespace });
    if (flags.out === undefined) {
      console.log(document);
    } else {
      await mkdir(path.dirname(flags.out), { recursive: true });
      await writeFile(flags.out, `${document}\n`);
    }
    return 0;
  } catch (error) {
    // The runtime's own checks of a name throw these.
    printContractFailure(error instanceof TypeError ? new InputError(error.message) : error);
    return 1;
  }
}
