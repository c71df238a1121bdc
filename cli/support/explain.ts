import { ContractError } from '../../codegen/contract-error.js';
import { InputError } from '../../codegen/input-error.js';

/** Prints what stopped a command that reads contracts, with a stack only if it is not the user's doing. */
export function printContractFailure(error: unknown): void {
  const isExplained =
    error instanceof ContractError ||
    error instanceof InputError ||
    (error instanceof Error && 'syscall' in error);
  console.error(isExplained ? error.message : error);
}
