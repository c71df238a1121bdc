import type { Key } from './failure.js';
import { kindOf } from './kinds.js';
import type { Walk } from './walk.js';

export type Literal = string | number | boolean | null;

export function convertString(value: unknown, walk: Walk, key: Key): unknown {
  if (typeof value !== 'string') return walk.refuse(value, key, 'string');
  walk.size += value.length;
  return value;
}

export function convertBoolean(value: unknown, walk: Walk, key: Key): unknown {
  return typeof value === 'boolean' ? value : walk.refuse(value, key, 'boolean');
}

export function convertNever(value: unknown, walk: Walk, key: Key): unknown {
  return walk.refuse(value, key, 'never');
}

export function encodeUndefined(value: unknown, walk: Walk, key: Key): unknown {
  return value === undefined ? null : walk.refuse(value, key, 'undefined');
}

export function decodeUndefined(value: unknown, walk: Walk, key: Key): unknown {
  return value === undefined || value === null ? undefined : walk.refuse(value, key, 'null');
}

export function checkUndefined(value: unknown, walk: Walk, key: Key): unknown {
  const fits = value === undefined || (value === null && walk.checking === 'lenient');
  return fits ? undefined : walk.refuse(value, key, 'undefined');
}

export function encodeLiteral(value: unknown, walk: Walk, key: Key, literal: Literal): unknown {
  const checked = checkLiteral(value, walk, key, literal);
  return isInfinite(checked) ? String(checked) : checked;
}

export function decodeLiteral(value: unknown, walk: Walk, key: Key, literal: Literal): unknown {
  if (isInfinite(literal) && value === String(literal)) return literal;
  return checkLiteral(value, walk, key, literal);
}

export function checkLiteral(value: unknown, walk: Walk, key: Key, literal: Literal): unknown {
  if (value === literal) return literal;
  const expected = typeof literal === 'string' ? `'${literal}'` : String(literal);
  const isSameKind = kindOf(value) === kindOf(literal);
  return walk.refuse(value, key, expected, isSameKind ? `another ${typeof value}` : undefined);
}

function isInfinite(value: unknown): value is number {
  return value === Infinity || value === -Infinity;
}

/** The numbers that JSON lacks, by the strings that stand for them. */
export const specialNumbers: ReadonlyMap<unknown, number> = new Map([
  ['NaN', NaN],
  ['Infinity', Infinity],
  ['-Infinity', -Infinity],
  ['-0', -0],
]);

export function isJsonNumber(value: number): boolean {
  return Number.isFinite(value) && !Object.is(value, -0);
}

export function encodeNumber(value: unknown, walk: Walk, key: Key): unknown {
  if (typeof value !== 'number') return walk.refuse(value, key, 'number');
  if (isJsonNumber(value)) return value;
  return value === 0 ? '-0' : String(value);
}

export function decodeNumber(value: unknown, walk: Walk, key: Key): unknown {
  if (typeof value !== 'number') {
    return specialNumbers.get(value) ?? walk.refuse(value, key, 'number');
  }
  // JSON.parse reads 1e999 as Infinity.
  if (Number.isFinite(value)) return value;
  return walk.refuseFlaw(
    value,
    key,
    'number',
    'a number beyond the range of 64-bit floating point',
  );
}

export function checkNumber(value: unknown, walk: Walk, key: Key): unknown {
  return typeof value === 'number' ? value : walk.refuse(value, key, 'number');
}

export function encodeUrl(value: unknown, walk: Walk, key: Key): unknown {
  if (kindOf(value) !== 'url') return walk.refuse(value, key, 'URL');
  return convertString((value as URL).href, walk, key);
}

export function decodeUrl(value: unknown, walk: Walk, key: Key): unknown {
  if (typeof value !== 'string') return walk.refuse(value, key, 'URL as a string');
  if (walk.failure !== undefined) return undefined;
  try {
    return new URL(value);
  } catch {
    return walk.refuse(value, key, 'URL', 'a string that is not an absolute URL');
  }
}

export function checkUrl(value: unknown, walk: Walk, key: Key): unknown {
  encodeUrl(value, walk, key);
  return value;
}

export function encodeRegExp(value: unknown, walk: Walk, key: Key): unknown {
  if (kindOf(value) !== 'regexp') return walk.refuse(value, key, 'RegExp');
  const { source, flags } = value as RegExp;
  return walk.spend(value, key, source.length) ? `/${source}/${flags}` : undefined;
}

export function decodeRegExp(value: unknown, walk: Walk, key: Key): unknown {
  if (typeof value !== 'string') return walk.refuse(value, key, 'RegExp as a string');
  if (walk.failure !== undefined) return undefined;
  const end = value.lastIndexOf('/');
  if (!value.startsWith('/') || end === 0) {
    return walk.refuse(value, key, 'RegExp', 'a string that is not of the form /pattern/flags');
  }
  try {
    return new RegExp(value.slice(1, end), value.slice(end + 1));
  } catch {
    return walk.refuse(value, key, 'RegExp', 'an invalid pattern or invalid flags');
  }
}

export function checkRegExp(value: unknown, walk: Walk, key: Key): unknown {
  encodeRegExp(value, walk, key);
  return value;
}
