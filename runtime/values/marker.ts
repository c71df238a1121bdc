// `{"$superjson": …}` carries what the type alone could not turn back into a value. It is a marker
// only at the very place of such a type, so only data at that place needs escaping.

import { isRecord } from '../support/options.js';
import type { Key } from './failure.js';
import { kindOf, type Fields } from './kinds.js';
import { getOwnField } from './objects.js';
import { isJsonNumber } from './scalars.js';
import { readSuperjson } from './superjson-read.js';
import { writeSuperjson } from './superjson-write.js';
import type { Converter, Walk } from './walk.js';

export const marker = '$superjson';

export function encodeAmbiguous(value: unknown, walk: Walk, key: Key, check: Converter): unknown {
  if (walk.failure !== undefined) return undefined;
  const copy = check(value, walk, key);
  if (walk.failure !== undefined) return undefined;
  return isPlainJson(copy, walk) ? escape(copy) : marked(copy, walk, key);
}

/** Takes a checked copy. */
export function marked(copy: unknown, walk: Walk, key: Key): unknown {
  return walk.failure === undefined ? { [marker]: writeSuperjson(copy, walk, key) } : undefined;
}

export function decodeAmbiguous(json: unknown, walk: Walk, key: Key, check: Converter): unknown {
  if (walk.failure !== undefined) return undefined;
  const { size, outcomes } = walk;
  const value = isMarked(json) ? readSuperjson(json[marker], walk, key) : json;
  if (walk.failure !== undefined) return undefined;

  // Foreign habits, such as null for an absent field, count only where nothing fits exactly.
  let result: unknown;
  for (const checking of ['received', 'lenient'] as const) {
    walk.failure = undefined;
    walk.outcomes = undefined;
    walk.size = size;
    walk.checking = checking;
    result = check(value, walk, key);
    if (!hasMismatch(walk)) break;
  }
  walk.outcomes = outcomes;
  return result;
}

function hasMismatch(walk: Walk): boolean {
  return walk.failure?.problem.kind === 'mismatch';
}

export function encodeNullish(value: unknown, walk: Walk, key: Key, defined: Converter): unknown {
  if (value === undefined) return marked(undefined, walk, key);
  return escape(defined(value, walk, key));
}

export function decodeNullish(json: unknown, walk: Walk, key: Key, defined: Converter): unknown {
  if (!isMarked(json)) return json === undefined ? undefined : defined(json, walk, key);
  const payload = json[marker];
  if (isEscaped(payload)) return defined(payload['json'], walk, key);
  if (readSuperjson(payload, walk, key) === undefined) return undefined;
  return walk.refuse(json, key, `${marker} to hold undefined or escaped data`, 'another value');
}

export function escape(json: unknown): unknown {
  const looksMarked = isRecord(json) && getOwnField(json, marker) !== undefined;
  return looksMarked ? { [marker]: { json } } : json;
}

export function isMarked(json: unknown): json is Fields {
  return isRecord(json) && Object.hasOwn(json, marker) && Object.keys(json).length === 1;
}

export function isEscaped(payload: unknown): payload is Fields {
  return isRecord(payload) && 'json' in payload && payload['meta'] === undefined;
}

/** Takes a checked copy, whose depth and size are known to be within the limits. */
function isPlainJson(copy: unknown, walk: Walk): boolean {
  switch (kindOf(copy)) {
    case 'string':
    case 'boolean':
    case 'null':
      return true;
    case 'number':
      return isJsonNumber(copy as number);
    case 'array':
      for (const element of copy as unknown[]) if (!isPlainJson(element, walk)) return false;
      return true;
    case 'object':
      for (const field of Object.values(copy as Fields))
        if (!isPlainJson(field, walk)) return false;
      return walk.classTags?.has(copy) !== true;
    default:
      return false;
  }
}
