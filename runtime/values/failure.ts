import type { Limits } from '../limits.js';
import { describeKind } from './kinds.js';

/** A field's name or an element's position. At the root, the name of the whole value. */
export type Key = string | number;

export type ValueProblem =
  | {
      readonly kind: 'mismatch';
      readonly expected: string;
      readonly found: string | undefined;
      /** The value is of the expected type, but cannot travel or has no single meaning. */
      readonly isFlaw?: true;
      /** What a user's codec threw. */
      readonly cause?: unknown;
    }
  | { readonly kind: 'untravellable'; readonly display: string }
  | { readonly kind: 'depth' | 'size' | 'digits' };

/** One step of the path to a problem. Immutable, so that a union can remember it. */
export interface ValueFailure {
  readonly problem: ValueProblem;
  readonly key: Key;
  readonly value: unknown;
  readonly inner: ValueFailure | undefined;
  /** How many steps there are, from this one inwards. */
  readonly length: number;
}

export interface Explanation {
  readonly kind: 'mismatch' | 'too_large';
  readonly path: string;
  readonly problem: string;
}

const maxKeyLength = 48;
const stepsShownAtEachEnd = 8;

export function explainFailure(failure: ValueFailure, limits: Limits): Explanation {
  const steps: ValueFailure[] = [];
  let last = failure;
  for (let step: ValueFailure | undefined = failure; step; step = step.inner)
    steps.push((last = step));

  const { problem } = failure;
  if (problem.kind === 'mismatch') {
    const found = problem.found ?? describeKind(last.value);
    const outcome = last.value === undefined ? 'but it is missing' : `got ${found}`;
    const text = `expected ${problem.expected}, ${outcome}`;
    return { kind: 'mismatch', path: formatPath(steps), problem: text };
  }
  if (problem.kind === 'untravellable') {
    const text =
      Symbol.asyncIterator in Object(last.value)
        ? `${problem.display} cannot travel here. To stream it, declare the parameter or the result as AsyncIterable alone`
        : `${problem.display} cannot travel, so leave it out`;
    return { kind: 'mismatch', path: formatPath(steps), problem: text };
  }
  if (problem.kind === 'digits') {
    return explainLimit(steps, `has more than ${limits.maxBigintDigits} digits (maxBigintDigits)`);
  }
  return (
    explainCycle(steps) ??
    (problem.kind === 'depth'
      ? explainLimit(steps, `is nested more than ${limits.maxDepth} levels deep (maxDepth)`)
      : explainLimit(
          [failure],
          `takes more than ${limits.maxMessageBytes} bytes (maxMessageBytes)`,
        ))
  );
}

function explainCycle(steps: readonly ValueFailure[]): Explanation | undefined {
  const positions = new Map<unknown, number>();
  for (const [position, { value }] of steps.entries()) {
    if (typeof value !== 'object') continue;
    const first = positions.get(value);
    if (first !== undefined) {
      const target = formatPath(steps.slice(0, first + 1));
      const problem = `refers back to ${target}, and a cycle cannot be sent`;
      return explainLimit(steps.slice(0, position + 1), problem);
    }
    positions.set(value, position);
  }
  return undefined;
}

function explainLimit(steps: readonly ValueFailure[], problem: string): Explanation {
  return { kind: 'too_large', path: formatPath(steps), problem };
}

function formatPath(steps: readonly ValueFailure[]): string {
  const parts = steps.map(({ key }, position) => (position === 0 ? String(key) : formatKey(key)));
  const hidden = parts.length - 2 * stepsShownAtEachEnd;
  if (hidden > 1) parts.splice(stepsShownAtEachEnd, hidden, `(…${hidden} more…)`);
  return parts.join('');
}

/** A record's keys come from the peer, so they are cut short and cannot break a log line. */
function formatKey(key: Key): string {
  if (typeof key === 'number') return `[${key}]`;
  const shown = key.length > maxKeyLength ? `${key.slice(0, maxKeyLength)}…` : key;
  if (/^[A-Za-z_$][\w$]*$/.test(shown)) return `.${shown}`;
  const escape = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `[${JSON.stringify(shown).replace(/[\u007f-\u009f\u2028\u2029]/g, escape)}]`;
}
