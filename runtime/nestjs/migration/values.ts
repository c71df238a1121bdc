// Nest's side has no contract, so a value's own kind decides its form on the wire.

import { encodeBigint } from '../../values/bigints.js';
import { binaryClassOf, encodeBinary } from '../../values/binary.js';
import { encodeDate } from '../../values/dates.js';
import type { Key } from '../../values/failure.js';
import { classNameOf, kindOf } from '../../values/kinds.js';
import { encodeNumber, encodeRegExp, encodeUrl } from '../../values/scalars.js';
import type { Walk } from '../../values/walk.js';

/** Writes what JSON would lose as a stub reads it, and anything else as `JSON.stringify` would. */
export function toWireForm(value: unknown, walk: Walk, key: Key): unknown {
  const hasOwnForm = kindOf(value) === 'object' && hasToJson(value as object);
  return byKind(hasOwnForm ? (value as { toJSON(): unknown }).toJSON() : value, walk, key);
}

function hasToJson(value: { toJSON?: unknown }): boolean {
  return typeof value.toJSON === 'function';
}

function byKind(value: unknown, walk: Walk, key: Key): unknown {
  switch (kindOf(value)) {
    case 'number':
      return encodeNumber(value, walk, key);
    case 'bigint':
      return encodeBigint(value, walk, key);
    case 'date':
      return encodeDate(value, walk, key);
    case 'url':
      return encodeUrl(value, walk, key);
    case 'regexp':
      return encodeRegExp(value, walk, key);
    case 'binary':
      return encodeBinary(value, walk, key, binaryClassOf(value) ?? 'Buffer');
    case 'array':
    case 'set':
    case 'map':
      return toList(value as Iterable<unknown>, walk, key);
    case 'object':
      return toFields(value as object, walk, key);
    case 'other':
      return walk.refuse(value, key, 'data');
    default:
      return value;
  }
}

function toList(items: Iterable<unknown>, walk: Walk, key: Key): unknown {
  if (!walk.descend(items, key, 2)) return undefined;
  const list: unknown[] = [];
  for (const item of items) {
    list.push(toWireForm(item, walk, list.length) ?? null);
    if (walk.failure !== undefined) break;
  }
  return walk.ascend(items, key, list);
}

function toFields(object: object, walk: Walk, key: Key): unknown {
  if (!walk.descend(object, key, 2)) return undefined;
  const fields: [string, unknown][] = [];
  for (const [name, field] of Object.entries(object)) {
    if (typeof field !== 'function') fields.push([name, toWireForm(field, walk, name)]);
    if (walk.failure !== undefined) break;
  }
  return walk.ascend(object, key, Object.fromEntries(fields));
}

/** Nest's `RmqRecord` carries a payload with AMQP properties. Any other value is a payload alone. */
export function asRecord(value: unknown): { data: unknown; options?: object | undefined } {
  const isRmqRecord = kindOf(value) === 'object' && classNameOf(value as object) === 'RmqRecord';
  return isRmqRecord ? (value as { data: unknown }) : { data: value };
}
