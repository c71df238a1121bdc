// Whether a union would lose what one member refused, by taking the value for a looser member.

import type { ValueFailure, Key } from './failure.js';
import { isObject, kindOf, type Fields } from './kinds.js';
import { getOwnField } from './objects.js';
import type { Walk } from './walk.js';

/** Whether `result` has something where the failure is, as a data class does beside `object`. */
export function isKept({ inner }: ValueFailure, result: unknown, walk: Walk): boolean {
  if (result === undefined || walk.blanks?.has(result as object)) return false;
  return inner === undefined || isKept(inner, partOf(result, inner.key), walk);
}

/** Takes the result of a weak type, whose fields are all optional, so that it fits any object. */
export function noteWeak(walk: Walk, result: Fields): void {
  if (walk.outcomes === undefined) return;
  if (Object.values(result).every((field) => field === undefined)) {
    (walk.blanks ??= new WeakSet()).add(result);
  }
}

/**
 * Whether a member failed in an object that has fields of that member, and of which the union's
 * `result` keeps nothing. `attempt` is what the member had built by then.
 */
export function isLostToWeakType(
  failure: ValueFailure,
  attempt: unknown,
  result: unknown,
  walk: Walk,
): boolean {
  const { inner, value } = failure;
  if (inner === undefined || walk.blanks === undefined) return false;
  if (!walk.blanks.has(result as object)) {
    return isLostToWeakType(inner, partOf(attempt, inner.key), partOf(result, inner.key), walk);
  }
  const tried = isObject(attempt) ? Object.keys(attempt) : [];
  return [String(inner.key), ...tried].some(
    (name) => getOwnField(value as Fields, name) !== undefined,
  );
}

function partOf(container: unknown, key: Key): unknown {
  if (isObject(container)) return getOwnField(container, String(key));
  if (!['array', 'set', 'map'].includes(kindOf(container))) return undefined;
  // In a path, the halves of a Map's entry are `key` and `value`.
  const position = typeof key === 'number' ? key : Number(key === 'value');
  return [...(container as Iterable<unknown>)][position];
}
