import type { ValueFailure, Key } from './failure.js';
import type { Fields } from './kinds.js';
import { isKept, isLostToWeakType } from './losses.js';
import { merge } from './merge.js';
import { getOwnField } from './objects.js';
import type { Converter, UnionMatch, Walk } from './walk.js';

/** How many messages' worth of work the unions in one value may throw away. */
const maxDiscardedMessages = 64;

/**
 * Tries every member, and keeps all that the matching ones declare. Inside another union the outcome
 * is remembered: members that overlap and recurse would otherwise each convert the same children,
 * which doubles the work at every level.
 */
export function convertAnyOf(
  value: unknown,
  walk: Walk,
  key: Key,
  expected: string,
  members: readonly Converter[],
): unknown {
  if (walk.failure !== undefined) return undefined;
  const { outcomes } = walk;
  let outcome: UnionMatch | undefined;
  if (typeof value !== 'object') {
    outcome = tryMembers(value, walk, key, members);
  } else if (outcomes === undefined) {
    walk.outcomes = new Map();
    outcome = tryMembers(value, walk, key, members);
    walk.outcomes = undefined;
  } else {
    outcome = outcomes.get(value)?.find((earlier) => stillHolds(earlier, members, walk));
    if (outcome === undefined) {
      outcome = tryMembers(value, walk, key, members);
      outcomes.set(value, [outcome, ...(outcomes.get(value) ?? [])]);
    }
  }

  if (!walk.spend(value, key, outcome.size)) return undefined;
  walk.discarded -= outcome.size;
  if (walk.discarded > maxDiscardedMessages * walk.limits.maxMessageBytes) {
    return walk.fail(value, key, { kind: 'size' });
  }
  if (outcome.fits) return outcome.result;
  if (outcome.failure !== undefined) walk.failure = { ...outcome.failure, key };
  return walk.refuse(
    value,
    key,
    expected,
    describeMisfit(value) ?? describeUnlisted(value, expected),
  );
}

/** A shared object that fitted at one depth may be too deep at a greater one. */
function stillHolds(earlier: UnionMatch, members: readonly Converter[], walk: Walk): boolean {
  return (
    earlier.depth >= walk.depth &&
    earlier.members.length === members.length &&
    earlier.members.every((member, index) => member === members[index])
  );
}

/** Leaves no failure on the walk, and counts all that the members built as discarded. */
function tryMembers(
  value: unknown,
  walk: Walk,
  key: Key,
  members: readonly Converter[],
): UnionMatch {
  const { size: sizeBefore, depth } = walk;
  const failures: ValueFailure[] = [];
  const flaws: ValueFailure[] = [];
  const attempts: unknown[] = [];
  let fits = false;
  let result: unknown;
  let size = 0;
  walk.mayMerge = true;
  for (const member of members) {
    const converted = member(value, walk, key);
    const { failure } = walk;
    const memberSize = walk.size - sizeBefore;
    walk.failure = undefined;
    walk.size = sizeBefore;
    walk.discarded += memberSize;
    if (failure === undefined) {
      result = fits ? merge(result, converted, walk) : converted;
      size = Math.max(size, memberSize);
      fits = true;
    } else if (failure.problem.kind !== 'mismatch') {
      // A limit ends the search: this member might have matched, and its fields would be lost.
      return refused(members, depth, failure);
    } else {
      failures.push(failure);
      attempts.push(converted);
      if (failure.problem.isFlaw && fitsButForFlaws(member, value, walk, key)) flaws.push(failure);
    }
  }

  const flaw = flaws.find((failure) => !fits || !isKept(failure, result, walk));
  if (!fits || flaw) return refused(members, depth, flaw ?? closestOf(failures));
  if (walk.blanks !== undefined) {
    const lost = failures.filter((failure, index) =>
      isLostToWeakType(failure, attempts[index], result, walk),
    );
    if (lost.length > 0) return refused(members, depth, closestOf(lost));
  }
  return { members, depth, fits, result, size, failure: undefined };
}

function refused(
  members: readonly Converter[],
  depth: number,
  failure: ValueFailure | undefined,
): UnionMatch {
  return { members, depth, fits: false, result: undefined, size: 0, failure };
}

/** A member stops at its first failure, so only a second try shows what lies beyond a flaw. */
function fitsButForFlaws(member: Converter, value: unknown, walk: Walk, key: Key): boolean {
  const { size, outcomes } = walk;
  walk.overlooksFlaws = true;
  walk.outcomes = new Map();
  member(value, walk, key);
  const isMismatch = walk.failure?.problem.kind === 'mismatch';
  walk.overlooksFlaws = false;
  walk.outcomes = outcomes;
  walk.failure = undefined;
  walk.discarded += walk.size - size;
  walk.size = size;
  return !isMismatch;
}

/** The failure of the member that the value was evidently meant for, if one stands out. */
function closestOf(failures: readonly ValueFailure[]): ValueFailure | undefined {
  let closest: ValueFailure | undefined;
  let best = 0;
  for (const failure of failures) {
    const score = progressOf(failure);
    if (score > best) [closest, best] = [failure, score];
    else if (score === best && closest && !isSameFailure(closest, failure)) closest = undefined;
  }
  return closest;
}

/** Deeper is closer, and a field that is wrong is closer than one that is missing. */
function progressOf(failure: ValueFailure): number {
  const { problem, inner, length } = failure;
  if (inner === undefined) return problem.kind === 'mismatch' && problem.found ? 1 : 0;
  const isMissing = length === 2 && inner.value === undefined;
  return 2 * length - (isMissing ? 1 : 0);
}

function isSameFailure(first: ValueFailure, second: ValueFailure): boolean {
  let [a, b] = [first.inner, second.inner];
  while (a !== undefined && a !== b && a.key === b?.key) [a, b] = [a.inner, b.inner];
  const expectedBy = ({ problem }: ValueFailure): unknown =>
    'expected' in problem && problem.expected;
  return a === b && expectedBy(first) === expectedBy(second);
}

function describeMisfit(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  return `${Array.isArray(value) ? 'an array' : 'an object'} that fits none of them`;
}

/** "Got a number" would puzzle the reader of a list of numbers. */
function describeUnlisted(value: unknown, expected: string): string | undefined {
  const listsNumbers =
    typeof value === 'number' && /(?:^|\| )-?\d[\d.e+-]*(?: \||$)/.test(expected);
  if (!listsNumbers) return undefined;
  return combinesListedBits(value, expected)
    ? 'another number (to combine bit flags, mark their enum, or a type alias of it, /** @flags */)'
    : 'another number';
}

/** A long list is cut short, and may hold the bits that are missing. */
function combinesListedBits(value: number, expected: string): boolean {
  const bits = expected
    .split(' | ')
    .map(Number)
    .filter((bit) => bit > 0 && (bit & (bit - 1)) === 0);
  const all = bits.reduce((sum, bit) => sum | bit, 0);
  return bits.length > 1 && value > 0 && ((value & all) === value || expected.endsWith('…'));
}

export function refuse(value: unknown, walk: Walk, key: Key, expected: string): undefined {
  return walk.refuse(value, key, expected, describeUnlisted(value, expected));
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
  refuse(name in Object.prototype ? getOwnField(value, name) : value[name], walk, name, expected);
  walk.prefixFailure(value, key);
  return undefined;
}
