// superjson's own reader trusts its input: it takes quadratic time over a Set, and parses a bigint
// of any length. This one applies the same annotations with the decoders of the typed forms.

import { isRecord } from '../support/options.js';
import { decodeBigint } from './bigints.js';
import { decodeBinary, isBinaryClass } from './binary.js';
import { CodedValue } from './coded-value.js';
import { convertArray, decodeMap, decodeSet } from './collections.js';
import { decodeDate } from './dates.js';
import type { Key } from './failure.js';
import { isObject, type Fields } from './kinds.js';
import { enterJsonObject, setOwnField } from './objects.js';
import { decodeNumber, decodeRegExp, decodeUndefined, decodeUrl } from './scalars.js';
import {
  AnnotationsTooDeep,
  BadAnnotations,
  parseAnnotations,
  type Annotation,
} from './superjson-annotations.js';
import type { Converter, Walk } from './walk.js';

const expected = 'a valid $superjson form';

/** An `Instance` around `Entries` takes three steps of a path for one level of the value. */
const maxStepsPerLevel = 3;

const leafDecoders = new Map<unknown, Converter>([
  ['undefined', decodeUndefined],
  ['number', decodeNumber],
  ['bigint', decodeBigint],
  ['Date', decodeDate],
  ['URL', decodeUrl],
  ['regexp', decodeRegExp],
]);

/** The result still has to be checked: parts with no annotation are not looked at. */
export function readSuperjson(payload: unknown, walk: Walk, key: Key): unknown {
  if (!isRecord(payload) || payload['json'] === undefined) {
    return walk.refuse(payload, key, expected, 'one with no json member');
  }
  const { json, meta } = payload;
  let annotation: Annotation;
  try {
    annotation = parseAnnotations(json, meta, maxStepsPerLevel * walk.limits.maxDepth);
  } catch (error) {
    if (error instanceof AnnotationsTooDeep) return walk.fail(payload, key, { kind: 'depth' });
    if (error instanceof BadAnnotations) return walk.refuse(payload, key, expected, error.message);
    throw error;
  }
  return read(json, walk, key, annotation);
}

function read(json: unknown, walk: Walk, key: Key, annotation: Annotation | undefined): unknown {
  if (annotation === undefined) return json;
  const { type, children } = annotation;
  const readChild: Converter = (child, _walk, childKey) =>
    read(child, walk, childKey, children?.get(String(childKey)));

  if (type === undefined) {
    if (children === undefined) return json;
    if (Array.isArray(json)) return convertArray(json, walk, key, expected, readChild);
    const keys = Object.keys(json as Fields);
    return readAnnotatedFields(json, walk, key, keys, (name) =>
      readChild((json as Fields)[name], walk, name),
    );
  }
  if (type === 'set') return decodeSet(json, walk, key, 'Set', readChild);
  if (type === 'map') return readMap(json, walk, key, annotation);
  const decodeLeaf = leafDecoders.get(type);
  if (decodeLeaf !== undefined) return decodeLeaf(json, walk, key);

  const [family, name] = Array.isArray(type) ? (type as unknown[]) : [];
  if (family === 'custom' && isBinaryClass(name)) return decodeBinary(json, walk, key, name);
  if (family === 'custom' && name === 'Codec') return readCoded(json, walk, key);
  if (family === 'typed-array') return readTypedArray(json, walk, key, name);
  if (family === 'class' && name === 'Entries') return readEntries(json, walk, key, annotation);
  if (family === 'class' && name === 'Instance') return readInstance(json, walk, key, annotation);
  return walk.refuse(json, key, expected, 'an annotation for a type that cannot travel');
}

function readAnnotatedFields(
  json: unknown,
  walk: Walk,
  key: Key,
  names: readonly string[],
  readField: (name: string, index: number) => unknown,
): unknown {
  if (!enterJsonObject(json, walk, key, expected)) return undefined;
  const result: Fields = {};
  for (const [index, name] of names.entries()) {
    setOwnField(result, name, readField(name, index));
    if (walk.failure !== undefined) break;
  }
  return walk.ascend(json, key, result);
}

function readMap(json: unknown, walk: Walk, key: Key, { children }: Annotation): unknown {
  let index = 0;
  let pair: Annotation | undefined;
  const readKey: Converter = (part, _walk, partKey) => {
    pair = children?.get(String(index++));
    return read(part, walk, partKey, pair?.children?.get('0'));
  };
  const readValue: Converter = (part, _walk, partKey) =>
    read(part, walk, partKey, pair?.children?.get('1'));
  return decodeMap(json, walk, key, 'Map', readKey, readValue);
}

function readEntries(json: unknown, walk: Walk, key: Key, { children }: Annotation): unknown {
  const { keys, values } = isRecord(json) ? json : ({} as Fields);
  const isWellFormed =
    Array.isArray(keys) &&
    Array.isArray(values) &&
    keys.length === values.length &&
    keys.every((name) => typeof name === 'string');
  if (!isWellFormed) return walk.refuse(json, key, expected, 'malformed Entries');
  const annotations = children?.get('values')?.children;
  return readAnnotatedFields(json, walk, key, keys, (name, index) =>
    read(values[index], walk, name, annotations?.get(String(index))),
  );
}

function readInstance(json: unknown, walk: Walk, key: Key, { children }: Annotation): unknown {
  const { name, fields } = isRecord(json) ? json : ({} as Fields);
  const annotation = children?.get('fields');
  // An Instance is no level of the value, so the depth limit would not end a chain of them.
  const isNested = Array.isArray(annotation?.type) && annotation.type[1] === 'Instance';
  const result = isNested ? undefined : read(fields, walk, key, annotation);
  if (typeof name !== 'string' || !isObject(result)) {
    return walk.refuse(json, key, expected, 'a malformed Instance');
  }
  walk.tagClass(result, { name });
  return result;
}

function readCoded(json: unknown, walk: Walk, key: Key): unknown {
  const { name, value } = isRecord(json) ? json : ({} as Fields);
  if (typeof name === 'string' && value !== undefined) return new CodedValue(name, value);
  return walk.refuse(json, key, expected, 'a malformed Codec');
}

/** We send base64, but superjson with nothing registered writes a list of numbers. */
function readTypedArray(json: unknown, walk: Walk, key: Key, name: unknown): unknown {
  if (!isBinaryClass(name) || !name.endsWith('Array') || !Array.isArray(json)) {
    return walk.refuse(json, key, expected, 'a malformed typed array');
  }
  type Elements = Record<number, unknown>;
  const result = new (globalThis[name] as new (length: number) => Elements)(json.length);
  const decodeElement = name.startsWith('Big') ? decodeBigint : decodeNumber;
  for (let index = 0; index < json.length; index++) {
    const element = decodeElement(json[index], walk, key);
    if (walk.failure !== undefined) return undefined;
    result[index] = element;
    if (result[index] !== element && !name.startsWith('Float')) {
      return walk.refuse(json, key, name, 'an element that it cannot hold');
    }
  }
  return result;
}
