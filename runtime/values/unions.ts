import type { Failure, Key } from './failure.js';
import type { Fields } from './kinds.js';
import { merge } from './merge.js';
import { getOwnField } from './objects.js';
import type { Attempt, Converter, Walk } from './walk.js';

/** How many messages' worth of work the unions in one value may throw away. */
const maxDiscardedMessages = 64;

/** Tries every member, and keeps all that the matching ones declare. */
export function convertAnyOf(
  value: unknown,
  walk: Walk,
  key: Key,
  expected: string,
  members: readonly Converter[],
): unknown {
  if (walk.failure !== undefined) return undefined;
  const isOutermost = walk.attempts === undefined;
  if (isOutermost && typeof value === 'object') walk.attempts = new Map();

  const failures: Failure[] = [];
  let matched = false;
  let result: unknown;
  let size = 0;
  for (const member of members) {
    const attempt = tryMember(value, walk, key, member, !isOutermost);
    if (attempt.failure === undefined) {
      result = matched ? merge(result, attempt.result, walk) : attempt.result;
      size = Math.max(size, attempt.size);
      matched = true;
    } else if (attempt.failure.problem.kind === 'mismatch') {
      failures.push(attempt.failure);
    } else {
      walk.failure = attempt.failure;
      break;
    }
  }
  if (isOutermost) walk.attempts = undefined;

  walk.size += size;
  walk.discarded -= size;
  if (walk.discarded > maxDiscardedMessages * walk.limits.maxMessageBytes) {
    return walk.fail(value, key, { kind: 'size' });
  }
  if (matched || walk.failure !== undefined) return result;
  const closest = closestFailure(failures);
  if (closest === undefined) return walk.refuse(value, key, expected, describeMisfit(value));
  walk.failure = { ...closest, key };
  return undefined;
}

/**
 * Leaves the walk as it found it. Without `remember`, members that overlap and recurse would each
 * convert the same children, which doubles the work at every level.
 */
function tryMember(
  value: unknown,
  walk: Walk,
  key: Key,
  member: Converter,
  remember: boolean,
): Attempt {
  let known: Map<unknown, Attempt> | undefined;
  if (remember && typeof value === 'object' && walk.attempts !== undefined) {
    known = walk.attempts.get(member);
    if (known === undefined) walk.attempts.set(member, (known = new Map<unknown, Attempt>()));
    const earlier = known.get(value);
    // A shared object that fitted at one depth may be too deep at a greater one.
    if (earlier !== undefined && earlier.depth >= walk.depth) return earlier;
  }
  const { size, depth } = walk;
  const result = member(value, walk, key);
  const attempt = { result, failure: walk.failure, size: walk.size - size, depth };
  known?.set(value, attempt);
  walk.failure = undefined;
  walk.size = size;
  walk.discarded += attempt.size;
  return attempt;
}

/** The failure of the member that the value was evidently meant for, if one stands out. */
function closestFailure(failures: readonly Failure[]): Failure | undefined {
  let closest: Failure | undefined;
  let best = 0;
  for (const failure of failures) {
    const score = progressOf(failure);
    if (score > best) [closest, best] = [failure, score];
    else if (score === best && closest && !isSameFailure(closest, failure)) closest = undefined;
  }
  return closest;
}

/** Deeper is closer, and a field that is wrong is closer than one that is missing. */
function progressOf(failure: Failure): number {
  const { problem, inner, length } = failure;
  if (inner === undefined) return problem.kind === 'mismatch' && problem.found ? 1 : 0;
  const isMissing = length === 2 && inner.value === undefined;
  return 2 * length - (isMissing ? 1 : 0);
}

function isSameFailure(first: Failure, second: Failure): boolean {
  let [a, b] = [first.inner, second.inner];
  while (a !== undefined && a !== b && a.key === b?.key) [a, b] = [a.inner, b.inner];
  const expectedBy = ({ problem }: Failure): unknown => 'expected' in problem && problem.expected;
  return a === b && expectedBy(first) === expectedBy(second);
}

function describeMisfit(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  return `${Array.isArray(value) ? 'an array' : 'an object'} that fits none of them`;
}

export function refuse(value: unknown, walk: Walk, key: Key, expected: string): undefined {
  return walk.refuse(value, key, expected);
}

/** Refuses an object whose discriminant, the field `name`, selects no member. */
export function refuseTag(
  value: Fields,
  walk: Walk,
  key: Key,
  name: string,
  expected: string,
): undefined {
  if (walk.failure !== undefined) return undefined;
  walk.refuse(name in Object.prototype ? getOwnField(value, name) : value[name], name, expected);
  walk.prefixFailure(value, key);
  return undefined;
}
