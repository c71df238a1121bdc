import type { Key } from './failure.js';
import { kindOf } from './kinds.js';
import type { Converter, Walk } from './walk.js';

/** `[A, B?, ...C[]]` or `[A, ...C[], D]`. */
export interface TupleParts {
  readonly required?: readonly Converter[];
  readonly optional?: readonly Converter[];
  readonly rest?: Converter;
  readonly trailing?: readonly Converter[];
}

export type ListConverter = (
  value: unknown,
  walk: Walk,
  key: Key,
  expected: string,
  element: Converter,
) => unknown;

export type MapConverter = (
  value: unknown,
  walk: Walk,
  key: Key,
  expected: string,
  convertKey: Converter,
  convertValue: Converter,
) => unknown;

const none: readonly Converter[] = [];

export const convertArray: ListConverter = (value, walk, key, expected, element) => {
  if (!Array.isArray(value)) return walk.refuse(value, key, expected);
  const { length } = value;
  if (!walk.descend(value, key, 2 * length + 1)) return undefined;
  const result: unknown[] = [];
  for (let index = 0; index < length && walk.failure === undefined; index++) {
    result.push(element(value[index], walk, index));
  }
  return walk.ascend(value, key, result);
};

export function convertTuple(
  value: unknown,
  walk: Walk,
  key: Key,
  expected: string,
  { required = none, optional = none, rest, trailing = none }: TupleParts,
): unknown {
  if (!Array.isArray(value)) return walk.refuse(value, key, expected);
  const { length } = value;
  if (length < required.length + trailing.length) {
    return walk.refuse(value, key, expected, 'too few elements');
  }
  if (rest === undefined && length > required.length + optional.length) {
    return walk.refuse(value, key, expected, 'too many elements');
  }
  if (!walk.descend(value, key, 2 * length + 1)) return undefined;
  const firstTrailing = length - trailing.length;
  const result: unknown[] = [];
  for (let index = 0; index < length && walk.failure === undefined; index++) {
    let element: Converter | undefined;
    if (index < required.length) element = required[index];
    else if (index >= firstTrailing) element = trailing[index - firstTrailing];
    else element = optional[index - required.length] ?? rest;
    result.push(element?.(value[index], walk, index));
  }
  return walk.ascend(value, key, result);
}

export const encodeSet: ListConverter = (value, walk, key, expected, element) => {
  if (kindOf(value) !== 'set') return walk.refuse(value, key, expected);
  const set = value as Set<unknown>;
  if (!walk.descend(set, key, 2 * set.size + 1)) return undefined;
  const result: unknown[] = [];
  for (const member of set) {
    result.push(element(member, walk, result.length));
    if (walk.failure !== undefined) break;
  }
  return walk.ascend(set, key, result);
};

export const decodeSet: ListConverter = (value, walk, key, expected, element) => {
  if (!Array.isArray(value)) return walk.refuse(value, key, `${expected} as an array`);
  return new Set(convertArray(value, walk, key, expected, element) as unknown[] | undefined);
};

export const checkSet: ListConverter = (value, walk, key, expected, element) =>
  new Set(encodeSet(value, walk, key, expected, element) as unknown[] | undefined);

// A path names an entry by its position, as in `prices[2].value`: a Map's keys are data.

export const encodeMap: MapConverter = (value, walk, key, expected, convertKey, convertValue) => {
  if (kindOf(value) !== 'map') return walk.refuse(value, key, expected);
  const map = value as Map<unknown, unknown>;
  if (!walk.descend(map, key, 6 * map.size + 1)) return undefined;
  const result: unknown[] = [];
  for (const entry of map) {
    const pair = [convertKey(entry[0], walk, 'key'), convertValue(entry[1], walk, 'value')];
    if (walk.failure !== undefined) {
      walk.prefixFailure(entry, result.length);
      break;
    }
    result.push(pair);
  }
  return walk.ascend(map, key, result);
};

export const decodeMap: MapConverter = (value, walk, key, expected, convertKey, convertValue) => {
  if (!Array.isArray(value)) return walk.refuse(value, key, `${expected} as an array of pairs`);
  if (!walk.descend(value, key, 0)) return undefined;
  const result = new Map<unknown, unknown>();
  for (let index = 0; index < value.length && walk.failure === undefined; index++) {
    const pair: unknown = value[index];
    if (!Array.isArray(pair) || pair.length !== 2) {
      const found = Array.isArray(pair) ? 'an array of another length' : undefined;
      walk.refuse(pair, index, 'a [key, value] pair', found);
      break;
    }
    const entryKey = convertKey(pair[0], walk, 'key');
    if (result.has(entryKey)) walk.refuseFlaw(pair[0], 'key', 'a unique key', 'a duplicate');
    result.set(entryKey, convertValue(pair[1], walk, 'value'));
    walk.prefixFailure(pair, index);
  }
  return walk.ascend(value, key, result);
};

export const checkMap: MapConverter = (value, walk, key, expected, convertKey, convertValue) => {
  const pairs = encodeMap(value, walk, key, expected, convertKey, convertValue);
  if (walk.failure !== undefined) return undefined;
  const result = new Map(pairs as [unknown, unknown][]);
  // Leniency can make two keys one, as with 1 and 1n.
  if (result.size === (value as Map<unknown, unknown>).size) return result;
  return walk.refuse(value, key, expected, 'duplicate keys');
};
