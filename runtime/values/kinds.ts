import { types } from 'node:util';
import { isError } from '../support/is-error.js';
import { CodedValue } from './coded-value.js';

/** An object, seen as the fields that may be read from it. */
export interface Fields {
  [name: string]: unknown;
}

/** `object` is anything that keeps its data in fields. `other` never travels. */
export type Kind =
  | 'string'
  | 'number'
  | 'boolean'
  | 'bigint'
  | 'undefined'
  | 'null'
  | 'array'
  | 'set'
  | 'map'
  | 'date'
  | 'url'
  | 'regexp'
  | 'binary'
  | 'object'
  | 'other';

/** Values from another realm, such as a test runner's sandbox, get the same answer as our own. */
export function kindOf(value: unknown): Kind {
  if (typeof value !== 'object') {
    const type = typeof value;
    return type === 'function' || type === 'symbol' ? 'other' : type;
  }
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return 'object';
  return prototype === Date.prototype ? 'date' : kindOfInstance(value);
}

function kindOfInstance(value: object): Kind {
  if (value instanceof CodedValue) return 'other';
  const tag = tagOf(value);
  if (tag === 'Object' || tag === 'Error') return 'object';
  if (ArrayBuffer.isView(value) || types.isArrayBuffer(value)) return 'binary';
  if (types.isMap(value)) return 'map';
  if (types.isSet(value)) return 'set';
  if (types.isDate(value)) return 'date';
  if (types.isRegExp(value)) return 'regexp';
  if (tag === 'URL') return 'url';
  // Promise, WeakMap, Headers and the like hide their contents, and would pass for empty objects.
  const isBuiltIn = tag in globalThis || /(?:Iterator|Generator)$/.test(tag);
  return isBuiltIn && !isError(value) ? 'other' : 'object';
}

export function isObject(value: unknown): value is Fields {
  return kindOf(value) === 'object';
}

/** An object of a class other than a built-in one. */
export function isInstance(value: unknown): boolean {
  return isObject(value) && classNameOf(value) !== 'Object';
}

/** The built-in class that a value claims, such as `Uint8Array` or `Promise`. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** `Object` for a plain object of any realm, and for one with no prototype. */
export function classNameOf(value: object): string {
  const prototype = Object.getPrototypeOf(value) as { constructor?: { name?: unknown } } | null;
  if (prototype === null || prototype === Object.prototype) return 'Object';
  const name = Object.hasOwn(prototype, 'constructor') ? prototype.constructor?.name : undefined;
  if (typeof name === 'string' && name !== '') return name;
  const inheritsNothing = Object.getPrototypeOf(prototype) === null;
  return inheritsNothing && Reflect.ownKeys(prototype).length === 0
    ? 'Object'
    : unnamedClass(value);
}

/** decimal.js, for one, names its values only by their tag. */
function unnamedClass(value: object): string {
  const tag = tagOf(value);
  return tag in globalThis ? 'an unnamed class' : tag;
}

/** Says what sort of thing a value is, and nothing of its contents. */
export function describeKind(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  if (value instanceof CodedValue) return 'the value of a codec that is not expected here';
  const name = classNameOf(value);
  if (name === 'Object') return 'an object';
  return name === 'Array' ? 'an array' : `an instance of ${name.slice(0, 48)}`;
}

/** A member that shows an instance to keep its data where `Object.keys` does not look. */
export function hiddenMemberOf(
  value: object,
  declared: readonly string[] = [],
): string | undefined {
  let prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Object.prototype) return undefined;
  if (isError(value)) {
    const isListed = Object.prototype.propertyIsEnumerable.call(value, 'message');
    return isListed || declared.includes('message') ? undefined : 'message';
  }
  if (Object.keys(value).length > 0) return undefined;
  for (; prototype !== null; prototype = Object.getPrototypeOf(prototype) as object | null) {
    const hidden = Object.getOwnPropertyNames(prototype).find(
      (name) => !(name in Object.prototype) && !declared.includes(name),
    );
    if (hidden !== undefined) return hidden;
  }
  return undefined;
}
