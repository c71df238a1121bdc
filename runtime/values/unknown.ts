import { checkBigint } from './bigints.js';
import { binaryClassOf, checkBinary } from './binary.js';
import { checkMap, checkSet, convertArray } from './collections.js';
import { checkDate } from './dates.js';
import type { Key } from './failure.js';
import { classNameOf, describeKind, isInstance, kindOf, type Fields, type Kind } from './kinds.js';
import { leaveObject, setOwnField } from './objects.js';
import { checkRegExp, checkUrl, convertString } from './scalars.js';
import type { Walk } from './walk.js';

const expected = 'data that can be sent';

const builtInClasses: Partial<Record<Kind, string>> = {
  object: 'Object',
  array: 'Array',
  set: 'Set',
  map: 'Map',
  date: 'Date',
  url: 'URL',
  regexp: 'RegExp',
};

/** Copies a value of no declared type, and refuses whatever would not arrive as it is. */
export function checkUnknown(value: unknown, walk: Walk, key: Key): unknown {
  const kind = kindOf(value);
  if (kind === 'string') return convertString(value, walk, key);
  if (kind === 'bigint') return checkBigint(value, walk, key);
  if (kind === 'other') return walk.refuseFlaw(value, key, expected);
  if (typeof value !== 'object' || value === null) return value;

  const binaryClass = kind === 'binary' ? binaryClassOf(value) : undefined;
  const className = classNameOf(value);
  // The subclass that the fake timers of Jest, Vitest and sinon put in the place of `Date`.
  const isFakeDate = kind === 'date' && className === 'ClockDate';
  if (className !== (binaryClass ?? builtInClasses[kind]) && !isFakeDate) {
    const advice = kind === 'object' ? ' (a class travels only where its type is declared)' : '';
    return walk.refuseFlaw(value, key, expected, describeKind(value) + advice);
  }
  if (binaryClass !== undefined) return checkBinary(value, walk, key, binaryClass);
  switch (kind) {
    case 'array':
      return checkArray(value as unknown[], walk, key);
    case 'set':
      return checkSet(value, walk, key, expected, checkUnknown);
    case 'map':
      return checkMap(value, walk, key, expected, checkUnknown, checkUnknown);
    case 'date':
      return checkDate(value, walk, key);
    case 'url':
      return checkUrl(value, walk, key);
    case 'regexp':
      return checkRegExp(value, walk, key);
    default:
      return checkObject(value as Fields, walk, key);
  }
}

export function checkNonNullish(value: unknown, walk: Walk, key: Key): unknown {
  const fits = value !== undefined && value !== null;
  return fits ? checkUnknown(value, walk, key) : walk.refuse(value, key, '{}');
}

export function checkNonPrimitive(value: unknown, walk: Walk, key: Key): unknown {
  const fits = (typeof value === 'object' && value !== null) || typeof value === 'function';
  return fits ? checkUnknown(value, walk, key) : walk.refuse(value, key, 'object');
}

/** A type with no members declares none of an instance's fields, some of which may be private. */
export function checkEmpty(value: unknown, walk: Walk, key: Key): unknown {
  return checkNonNullish(isInstance(value) ? {} : value, walk, key);
}

export function checkEmptyObject(value: unknown, walk: Walk, key: Key): unknown {
  return checkNonPrimitive(isInstance(value) ? {} : value, walk, key);
}

function checkArray(array: unknown[], walk: Walk, key: Key): unknown {
  if (walk.checking === 'sent' && walk.failure === undefined) {
    // Indexes are listed first, so the last of them is in its place only if none is missing.
    const names = Object.keys(array);
    const last = array.length - 1;
    if (last >= 0 && names[last] !== String(last)) {
      return walk.refuseFlaw(array, key, expected, 'a sparse array');
    }
    if (names.length > array.length) {
      return walk.refuseFlaw(array, key, expected, 'an array with named properties');
    }
  }
  return convertArray(array, walk, key, expected, checkUnknown);
}

function checkObject(object: Fields, walk: Walk, key: Key): unknown {
  if (walk.checking === 'sent' && hasSymbolKey(object)) {
    return walk.refuseFlaw(object, key, expected, 'an object with a symbol as a key');
  }
  if (walk.classTags?.has(object))
    return walk.refuseFlaw(object, key, expected, 'a class instance');
  if (!walk.descend(object, key, 2)) return undefined;
  const result: Fields = {};
  for (const name of Object.keys(object)) {
    setOwnField(result, name, checkUnknown(object[name], walk, name));
    if (walk.failure !== undefined) break;
  }
  return leaveObject(object, walk, key, result);
}

function hasSymbolKey(object: object): boolean {
  return Object.getOwnPropertySymbols(object).some((symbol) =>
    Object.prototype.propertyIsEnumerable.call(object, symbol),
  );
}
