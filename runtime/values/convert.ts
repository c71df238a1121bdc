import type { Limits } from '../limits.js';
import { recogniseAcrossCopies } from '../support/copies.js';
import { explainFailure } from './failure.js';
import { Walk, type Converter } from './walk.js';

export type { Converter, Walk };

/** `encode` makes plain JSON data from a value, and `decode` makes the value from that. */
export interface Codec {
  readonly encode: Converter;
  readonly decode: Converter;
}

/** A value that does not fit its type, or exceeds a limit. It never quotes the value. */
export class ValueError extends Error {
  override readonly name = 'ValueError';

  constructor(
    readonly kind: 'mismatch' | 'too_large',
    /** Such as `lines[2].sku`. */
    readonly path: string,
    problem: string,
    cause?: unknown,
  ) {
    super(`${path}: ${problem}`, cause === undefined ? undefined : { cause });
  }

  static {
    recogniseAcrossCopies(this, 'ValueError');
  }
}

/** Runs a converter over a whole value, whose paths start at `root`. Throws `ValueError`. */
export function convert(
  converter: Converter,
  value: unknown,
  root: string,
  limits: Limits,
): unknown {
  const walk = new Walk(limits);
  let result: unknown;
  try {
    result = converter(value, walk, root);
  } catch (error) {
    // With `maxDepth` near its greatest, a type of very many fields can exhaust the stack first.
    if (!(error instanceof RangeError && error.message.includes('call stack'))) throw error;
    throw new ValueError('too_large', root, 'is nested too deeply for the call stack');
  }
  if (walk.failure === undefined) return result;
  const { kind, path, problem } = explainFailure(walk.failure, limits);
  const cause = 'cause' in walk.failure.problem ? walk.failure.problem.cause : undefined;
  throw new ValueError(kind, path, problem, cause);
}
