// The parts of a contract that `generate --lenient` let pass, although they cannot travel.

import type { Key } from './failure.js';
import { classNameOf, type Fields } from './kinds.js';
import type { Walk } from './walk.js';

/** Stands among `members` for the one member of an `AsyncIterable`. */
export const asyncIteratorName = '[Symbol.asyncIterator]';

/**
 * Refuses the whole value if this part is of the type `display`, which has all of `members`. No
 * other member of a union may take it instead, since that would leave most of it behind.
 */
export function holdsUntravellable(
  value: unknown,
  walk: Walk,
  key: Key,
  display: string,
  members: readonly string[],
): boolean {
  const holds = typeof value === 'function' || typeof value === 'symbol' || hasAll(value, members);
  if (holds) walk.fail(value, key, { kind: 'untravellable', display });
  return holds;
}

export function refuseUntravellable(
  value: unknown,
  walk: Walk,
  key: Key,
  display: string,
  members: readonly string[],
): undefined {
  if (holdsUntravellable(value, walk, key, display, members)) return undefined;
  return walk.refuse(value, key, `nothing, since ${display} cannot travel`);
}

/** Plain data with the same names is not mistaken for it. */
function hasAll(value: unknown, members: readonly string[]): boolean {
  if (typeof value !== 'object' || value === null || members.length === 0) return false;
  if (members.includes(asyncIteratorName)) return Symbol.asyncIterator in value;
  if (!members.every((name) => name in value)) return false;
  return (
    classNameOf(value) !== 'Object' ||
    members.some((name) => typeof (value as Fields)[name] === 'function')
  );
}
