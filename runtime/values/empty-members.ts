// A union such as `Empty | { at: Date }` takes any value, since `Empty` is `{}` to the compiler. Older
// stubs read `Empty` as an object with no fields, and give the other members their usual JSON. So
// those keep it, and whatever none of them takes goes in the `$superjson` form.

import type { Key } from './failure.js';
import { isInstance, isObject } from './kinds.js';
import { decodeAmbiguous, escape, isEscaped, isMarked, marked, marker } from './marker.js';
import { checkUnknown } from './unknown.js';
import type { Converter, Walk } from './walk.js';

const leftOver = Symbol('left over');

export function encodeOrAnyValue(value: unknown, walk: Walk, key: Key, usual: Converter): unknown {
  const json = tryUsual(value, walk, key, usual);
  if (json !== leftOver) return escape(json);
  // Another member of a union around this one would take the marker for data.
  if (walk.outcomes !== undefined) return walk.refuseFlaw(value, key, 'an empty object', 'more');
  return marked(checkUnknown(value, walk, key), walk, key);
}

export function decodeOrAnyValue(json: unknown, walk: Walk, key: Key, usual: Converter): unknown {
  if (isMarked(json)) {
    const payload = json[marker];
    if (isEscaped(payload)) return usual(payload['json'], walk, key);
  } else if (walk.outcomes !== undefined) {
    return usual(json, walk, key);
  } else {
    const value = tryUsual(json, walk, key, usual);
    if (value !== leftOver) return value;
  }
  return decodeAmbiguous(json, walk, key, checkUnknown);
}

export function checkOrAnyValue(value: unknown, walk: Walk, key: Key, usual: Converter): unknown {
  const copy = tryUsual(value, walk, key, usual);
  return copy === leftOver ? checkUnknown(value, walk, key) : copy;
}

/** A value is left over if it fits no member, or is a plain object and fits only one that takes none of its fields. */
function tryUsual(value: unknown, walk: Walk, key: Key, usual: Converter): unknown {
  if (walk.failure !== undefined) return undefined;
  const { size } = walk;
  const result = usual(value, walk, key);
  const problem = (walk.failure as Walk['failure'])?.problem;
  const isLeftOver = problem
    ? problem.kind === 'mismatch' && !problem.isFlaw && value !== null && value !== undefined
    : isObject(value) &&
      !isInstance(value) &&
      isBlank(result) &&
      Object.values(value).some((field) => field !== undefined);
  if (!isLeftOver) return result;
  walk.failure = undefined;
  walk.size = size;
  return leftOver;
}

function isBlank(value: unknown): boolean {
  const isPlain = isObject(value) && Object.getPrototypeOf(value) === Object.prototype;
  return isPlain && Object.values(value).every((field) => field === undefined);
}
