import type { Key } from './failure.js';
import type { Walk } from './walk.js';

// Converting between a bigint and decimal takes more than linear time, so the limit comes first.

let bound = { digits: 0, above: 1n, below: -1n };

function hasAtMost(digits: number, value: bigint): boolean {
  if (digits >= 20 && BigInt.asIntN(64, value) === value) return true;
  if (digits === Infinity) return true;
  if (bound.digits !== digits) {
    const above = 10n ** BigInt(digits);
    bound = { digits, above, below: -above };
  }
  return value < bound.above && value > bound.below;
}

/** `only` is the one value that a literal type allows, in decimal. */
export function encodeBigint(value: unknown, walk: Walk, key: Key, only?: string): unknown {
  if (typeof value !== 'bigint') return walk.refuse(value, key, nameOf(only));
  if (walk.failure !== undefined) return undefined;
  if (!hasAtMost(walk.limits.maxBigintDigits, value)) {
    return walk.fail(value, key, { kind: 'digits' });
  }
  const text = value.toString();
  if (only !== undefined && text !== only) {
    return walk.refuse(value, key, nameOf(only), 'another bigint');
  }
  return walk.spend(value, key, text.length) ? text : undefined;
}

export function decodeBigint(value: unknown, walk: Walk, key: Key, only?: string): unknown {
  const expected = nameOf(only);
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    if (!Number.isInteger(value)) {
      return walk.refuse(value, key, expected, 'a number that is not an integer');
    }
    const found = 'a number too large for JSON to keep exact (send it as a decimal string)';
    return walk.refuseFlaw(value, key, expected, found);
  }
  const text = typeof value === 'number' ? String(value) : value;
  if (typeof text !== 'string') return walk.refuse(value, key, `${expected} as a decimal string`);
  // "-0" belongs to `number`, so that JSON can tell `number | bigint` apart.
  if (!/^-?\d+$/.test(text) || text === '-0') {
    return walk.refuse(value, key, expected, 'a string that is not a decimal integer');
  }
  if (text.length - (text.startsWith('-') ? 1 : 0) > walk.limits.maxBigintDigits) {
    return walk.fail(value, key, { kind: 'digits' });
  }
  const result = BigInt(text);
  if (only === undefined || result === BigInt(only)) return result;
  return walk.refuse(value, key, expected, 'another bigint');
}

export function checkBigint(value: unknown, walk: Walk, key: Key, only?: string): unknown {
  if (typeof value === 'number' && walk.checking === 'lenient') {
    return decodeBigint(value, walk, key, only);
  }
  encodeBigint(value, walk, key, only);
  return value;
}

function nameOf(only: string | undefined): string {
  return only === undefined ? 'bigint' : `${only}n`;
}
