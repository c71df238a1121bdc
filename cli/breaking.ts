import type { Change } from '../codegen/breaking/change.js';
import { findChanges } from '../codegen/breaking/index.js';
import type { ReadingFlags } from '../codegen/load.js';
import { printContractFailure } from './support/explain.js';

export interface BreakingFlags extends ReadingFlags {
  readonly against: string;
  readonly json?: boolean;
}

/** Resolves to the exit code: 1 for breaking changes, 0 for none, 2 if it could not compare. */
export async function runBreaking(inputs: string[], flags: BreakingFlags): Promise<number> {
  const { against } = flags;
  let changes: Change[];
  try {
    changes = await findChanges({ ...flags, inputs });
  } catch (error) {
    printContractFailure(error);
    return 2;
  }
  const breaking = changes.filter(({ severity }) => severity === 'breaking').length;
  if (flags.json) {
    console.log(JSON.stringify({ against, breaking, changes }, undefined, 2));
  } else {
    for (const change of changes) console.log(`${formatChange(change, against)}\n`);
    console.log(
      `${breaking || 'No'} breaking change${breaking === 1 ? '' : 's'} against ${against}.`,
    );
  }
  return breaking > 0 ? 1 : 0;
}

function formatChange(change: Change, against: string): string {
  const { severity, location, service, method, path, message, affects } = change;
  const place = `${location.file}:${location.line}:${location.column}${change.version === 'old' ? ` (in ${against})` : ''}`;
  const subject = service + (method ? `.${method}` : '') + (path ? `, at ${path}` : '');
  const verb = severity === 'breaking' ? 'Breaks' : 'Concerns';
  return `${place} - ${severity}: ${subject}: ${message}.\n  ${verb} ${affects}.`;
}
