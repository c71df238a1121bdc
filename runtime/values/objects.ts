import { isRecord } from '../support/options.js';
import type { Key } from './failure.js';
import { describeKind, hiddenMemberOf, isObject, type Fields } from './kinds.js';
import { matchesTemplate, type Template } from './templates.js';
import type { Converter, Walk } from './walk.js';

export interface IndexConverter {
  readonly key: 'string' | 'number' | Template;
  readonly value: Converter;
}

export interface DataClass {
  readonly prototype: object;
}

/** Below this size, counting the names of fields would cost more than it could save. */
const sizeWorthCounting = 65_536;

export function enterObject(
  value: unknown,
  walk: Walk,
  key: Key,
  expected: string,
): value is Fields {
  if (isObject(value)) return walk.descend(value, key, 2);
  walk.refuse(value, key, expected);
  return false;
}

export function enterJsonObject(
  value: unknown,
  walk: Walk,
  key: Key,
  expected: string,
): value is Fields {
  if (isRecord(value)) return walk.descend(value, key, 0);
  walk.refuse(value, key, expected);
  return false;
}

export function leaveObject(value: Fields, walk: Walk, key: Key, result: Fields): unknown {
  if (walk.size > sizeWorthCounting && walk.checking === 'sent') {
    for (const name in result) if (result[name] !== undefined) walk.size += name.length + 3;
  }
  return walk.ascend(value, key, result);
}

/** A key that only the type put there could stop another member from matching at the receiver. */
export function leaveCheckedObject(value: Fields, walk: Walk, key: Key, result: Fields): unknown {
  if (walk.checking === 'sent') {
    for (const name in result) {
      if (result[name] === undefined && !Object.hasOwn(value, name)) delete result[name];
    }
  }
  return leaveObject(value, walk, key, result);
}

export function leaveJsonObject(value: Fields, walk: Walk, key: Key, result: Fields): unknown {
  return walk.ascend(value, key, result);
}

export function getOwnField(object: Fields, name: string): unknown {
  return Object.hasOwn(object, name) ? object[name] : undefined;
}

/** Assignment would run the `__proto__` setter, or throw where `Object.prototype` is frozen. */
export function setOwnField(object: Fields, name: string, value: unknown): void {
  if (name in Object.prototype) {
    const descriptor = { value, writable: true, enumerable: true, configurable: true };
    Object.defineProperty(object, name, descriptor);
  } else {
    object[name] = value;
  }
}

/** Converts each key that is not `declared` by the first signature that covers it, if any. */
export function convertEntries(
  value: Fields,
  walk: Walk,
  result: Fields,
  signatures: readonly IndexConverter[],
  declared?: readonly string[],
): void {
  const hidden = hiddenMemberOf(value, declared);
  if (hidden !== undefined) {
    const found = `a hidden member of ${describeKind(value)} (copy the data into a plain object)`;
    walk.refuseFlaw(value, hidden, "a record's entry", found);
  }
  for (const name of Object.keys(value)) {
    if (walk.failure !== undefined) return;
    if (declared?.includes(name)) continue;
    const signature = signatures.find(({ key }) => coversKey(key, name));
    if (signature) setOwnField(result, name, signature.value(value[name], walk, name));
  }
}

/** Adds what the getters of an instance give, which `Object.keys` does not list. */
export function convertGetters(
  value: Fields,
  walk: Walk,
  result: Fields,
  converter: Converter,
  declared: readonly string[],
): void {
  const seen = new Set(declared);
  let prototype = Object.getPrototypeOf(value) as object | null;
  for (
    ;
    prototype !== null && prototype !== Object.prototype;
    prototype = Object.getPrototypeOf(prototype) as object | null
  ) {
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
      const isHidden = seen.has(name) || Object.hasOwn(value, name) || name in Object.prototype;
      seen.add(name);
      if (isHidden || member.get === undefined || walk.failure !== undefined) continue;
      setOwnField(result, name, converter(value[name], walk, name));
    }
  }
}

export function coversKey(key: IndexConverter['key'], name: string): boolean {
  if (key === 'string') return true;
  return key === 'number' ? String(Number(name)) === name : matchesTemplate(name, key);
}

/** Comes after the fields are set, so that none of the class's own code runs. */
export function decodeInstance(result: Fields, dataClass: DataClass): void {
  Object.setPrototypeOf(result, dataClass.prototype);
}

/** Also notes whether the value was of this very class, as others may have the same fields. */
export function checkInstance(
  value: Fields,
  walk: Walk,
  result: Fields,
  dataClass: DataClass,
  name: string,
): void {
  const { prototype } = dataClass;
  const isSent = walk.checking === 'sent';
  const isInstance = isSent
    ? Object.prototype.isPrototypeOf.call(prototype, value)
    : walk.classTags?.get(value)?.name === name;
  if (isInstance) walk.tagClass(result, { name, prototype });
  if (!isSent) decodeInstance(result, dataClass);
}
