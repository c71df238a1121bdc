// Holds arguments against the signature that a node reported.

import type { MethodReport } from '../../runtime/admin/reports.js';
import { usageFailure } from '../support/failure.js';
import type { Params } from './input.js';

/** Refuses surplus, misnamed and missing arguments. Their types are the node's to check. */
export function checkParams({ params }: MethodReport, given: Params): void {
  if (!Array.isArray(given)) {
    const stranger = Object.keys(given).find((key) => !params.some(({ name }) => name === key));
    if (stranger !== undefined) {
      throw usageFailure(
        `There is no parameter ${JSON.stringify(stranger)}. An object that is itself an argument goes in an array.`,
      );
    }
  } else if (given.length > params.length && params.at(-1)?.presence !== 'rest') {
    throw usageFailure(`Too many arguments: ${given.length}, for at most ${params.length}.`);
  }
  const missing = params.find(
    ({ name, presence }, index) =>
      presence === 'required' &&
      (Array.isArray(given) ? index >= given.length : !Object.hasOwn(given, name)),
  );
  if (missing !== undefined) throw usageFailure(`The argument ${missing.name} is missing.`);
}

/** A proxy sends arguments by position only. */
export function byPosition(method: MethodReport | undefined, given: Params): unknown[] {
  if (Array.isArray(given)) return given;
  if (method === undefined) throw usageFailure('With --stream, give the arguments as an array.');
  let args: unknown[] = [];
  let skipped: string | undefined;
  for (const { name, presence } of method.params) {
    if (!Object.hasOwn(given, name)) {
      skipped ??= name;
      continue;
    }
    // Whether null stands for a skipped argument depends on a type that only the node knows.
    if (skipped !== undefined) throw usageFailure(`Give ${skipped} too, as ${name} follows it.`);
    const value = given[name];
    if (presence === 'rest' && !Array.isArray(value)) {
      throw usageFailure(`The rest parameter ${name} takes an array.`);
    }
    args = args.concat(presence === 'rest' ? value : [value]);
  }
  return args;
}
