import { SuperJSON } from 'superjson';
import { binaryClasses, binaryClassOf, toBase64 } from './binary.js';
import { CodedValue } from './coded-value.js';
import type { Key } from './failure.js';
import { kindOf, type Fields } from './kinds.js';
import { isJsonNumber } from './scalars.js';
import type { Walk } from './walk.js';

/** Stands for an object with a key that superjson refuses. */
class Entries {
  constructor(
    readonly keys: readonly string[],
    readonly values: readonly unknown[],
  ) {}
}

/** Stands for an instance of one of the contract's data classes. */
class Instance {
  constructor(
    readonly name: string,
    readonly fields: unknown,
  ) {}
}

const refusedKeys = new Set(['__proto__', 'constructor', 'prototype']);

// An instance of our own, which the application's registrations cannot reach.
const superjson = new SuperJSON();
superjson.registerClass(Entries, 'Entries');
superjson.registerClass(Instance, 'Instance');
for (const name of binaryClasses) {
  superjson.registerCustom(
    {
      isApplicable: (value): value is unknown => binaryClassOf(value) === name,
      serialize: (value) => toBase64(value, name),
      deserialize,
    },
    name,
  );
}
superjson.registerCustom(
  {
    isApplicable: (value): value is CodedValue => value instanceof CodedValue,
    serialize: ({ name, json }) => ({ name, value: json as null }),
    deserialize,
  },
  'Codec',
);

function deserialize(): never {
  throw new Error('This instance only writes: see readSuperjson.');
}

/** Makes superjson's `{ json, meta }` from a checked copy. */
export function writeSuperjson(copy: unknown, walk: Walk, key: Key): unknown {
  const prepared = prepare(copy, walk, 0, 0);
  if (!walk.spend(copy, key, 0)) return undefined;
  const { json, meta } = superjson.serialize(prepared);
  // What was shared is written out in full, as it is under every other type.
  return { json, meta: { values: meta?.values, v: meta?.v } };
}

/**
 * Rebuilds a value from the classes that superjson knows, which are those of this realm.
 *
 * Each annotation repeats its path from the last annotated container, so that `length` is counted
 * before superjson does the work. `outer` is the length of the path up to that container.
 */
function prepare(value: unknown, walk: Walk, outer: number, length: number): unknown {
  const kind = kindOf(value);
  if (kind === 'string' || kind === 'boolean' || kind === 'null') return value;
  if (kind === 'number' && isJsonNumber(value as number)) return value;
  if (kind === 'array') return prepareList(value as unknown[], walk, outer, length);
  if (kind === 'object') return prepareObject(value as Fields, walk, outer, length);

  walk.size += length;
  switch (kind) {
    case 'set':
      return new Set(prepareList(value as Set<unknown>, walk, outer + length, 0));
    case 'map':
      return new Map(prepareList(value as Map<unknown, unknown>, walk, outer + length, 0) as []);
    case 'date':
      return new Date((value as Date).getTime());
    case 'url':
      return new URL((value as URL).href);
    case 'regexp':
      return new RegExp(value as RegExp);
    case 'undefined':
      return value;
    default:
      // These are not copied, so superjson may find them shared and spell out their whole paths.
      walk.size += outer;
      return value;
  }
}

function prepareList(
  list: Iterable<unknown>,
  walk: Walk,
  outer: number,
  length: number,
): unknown[] {
  const result: unknown[] = [];
  for (const element of list) result.push(prepare(element, walk, outer, length + 2));
  return result;
}

function prepareObject(object: Fields, walk: Walk, outer: number, length: number): unknown {
  const keys = Object.keys(object);
  const needsEntries = keys.some((key) => refusedKeys.has(key));
  const tag = walk.classTags?.get(object);
  if (needsEntries || tag !== undefined) {
    walk.size += length;
    [outer, length] = [outer + length, 0];
  }
  const values: unknown[] = [];
  for (const key of keys) values.push(prepare(object[key], walk, outer, length + key.length + 1));
  const fields = needsEntries
    ? new Entries(keys, values)
    : Object.fromEntries(keys.map((key, index) => [key, values[index]]));
  return tag === undefined ? fields : new Instance(tag.name, fields);
}
