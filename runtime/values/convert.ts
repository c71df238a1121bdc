import type { Limits } from '../limits.js';

/** The state of one pass over one value. */
export interface Walk {
  readonly limits: Limits;
}

/** Checks a value against one type and returns its other form, or throws. */
export type Converter = (value: unknown, walk: Walk) => unknown;

/** `encode` makes plain JSON data from a value, and `decode` makes the value from that. */
export interface Codec {
  readonly encode: Converter;
  readonly decode: Converter;
}

/** A value that does not fit its type, or exceeds a limit. It never quotes the value. */
export class ValueError extends Error {
  constructor(
    readonly kind: 'mismatch' | 'too_large',
    /** Such as `lines[2].sku`. */
    readonly path: string,
    problem: string,
  ) {
    super(`${path}: ${problem}`);
  }
}

/** Runs a converter over a whole value, whose paths start at `root`. Throws `ValueError`. */
export function convert(
  converter: Converter,
  value: unknown,
  root: string,
  limits: Limits,
): unknown {
  void root;
  return converter(value, { limits });
}
