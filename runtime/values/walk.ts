import type { Limits } from '../limits.js';
import type { ValueFailure, Key, ValueProblem } from './failure.js';

/**
 * Checks a value against one type and returns its other form. `key` is where the value sits in its
 * parent. After a failure, which the walk records, the result means nothing.
 */
export type Converter = (value: unknown, walk: Walk, key: Key) => unknown;

/** What the members of a union made of one value, at one depth. */
export interface UnionMatch {
  readonly members: readonly Converter[];
  readonly depth: number;
  readonly fits: boolean;
  readonly result: unknown;
  readonly size: number;
  /** Absent if the value fits, or if no member came closer than the others. */
  readonly failure: ValueFailure | undefined;
}

/** Which data class an object is. One that was just received has only the name. */
export interface ClassTag {
  readonly name: string;
  readonly prototype?: object;
}

/**
 * The state of one pass over one value. Generated code only hands it on.
 *
 * A failure is recorded rather than thrown, since trying the members of a union must be cheap. The
 * first one stands, no container is entered after it, and each container that is left adds its key:
 * a value that fits never pays for a path.
 */
export class Walk {
  failure: ValueFailure | undefined = undefined;
  depth = 0;
  /** A low estimate of the JSON's length, which stops shared references from multiplying. */
  size = 0;
  /** The size of all that unions built and threw away. */
  discarded = 0;
  /** By value. Set while the members of a union are being tried. */
  outcomes: Map<unknown, readonly UnionMatch[]> | undefined = undefined;
  /** Whose value `check` is looking at. `lenient` is a received one that did not fit exactly. */
  checking: 'sent' | 'received' | 'lenient' = 'sent';
  classTags: Map<unknown, ClassTag> | undefined = undefined;
  /** Set while a union asks whether a value is of a member's type, flaws aside. */
  overlooksFlaws = false;
  /** Inside a union, the results of all-optional types that found none of their fields. */
  blanks: WeakSet<object> | undefined = undefined;
  /** Set once a union has tried several members, whose results it may join. */
  mayMerge = false;
  /** The objects that users' codecs made, which are never joined, each with its codec's rank. */
  wholes: Map<unknown, number> | undefined = undefined;

  constructor(readonly limits: Limits) {}

  /** `found` describes the value where its kind alone would not explain the refusal. */
  refuse(value: unknown, key: Key, expected: string, found?: string): undefined {
    return this.fail(value, key, { kind: 'mismatch', expected, found });
  }

  /** Refuses a value that is of the expected type, so that no looser member of a union hides it. */
  refuseFlaw(value: unknown, key: Key, expected: string, found?: string): undefined {
    if (this.overlooksFlaws) return undefined;
    return this.fail(value, key, { kind: 'mismatch', expected, found, isFlaw: true });
  }

  fail(value: unknown, key: Key, problem: ValueProblem): undefined {
    this.failure ??= { problem, key, value, inner: undefined, length: 1 };
    return undefined;
  }

  /** Counts output before the work of making it. False means stop. */
  spend(value: unknown, key: Key, size: number): boolean {
    this.size += size;
    if (this.size > this.limits.maxMessageBytes) this.fail(value, key, { kind: 'size' });
    return this.failure === undefined;
  }

  /** Enters a container of at least `size` bytes. Unless it returns false, `ascend` must follow. */
  descend(container: unknown, key: Key, size: number): boolean {
    if (this.depth >= this.limits.maxDepth) this.fail(container, key, { kind: 'depth' });
    if (!this.spend(container, key, size)) return false;
    this.depth++;
    return true;
  }

  ascend(container: unknown, key: Key, result: unknown): unknown {
    this.depth--;
    if (this.failure !== undefined) this.prefixFailure(container, key);
    return result;
  }

  /** Puts one more step at the front of the failure's path. */
  prefixFailure(container: unknown, key: Key): void {
    const inner = this.failure;
    if (inner === undefined) return;
    const length = inner.length + 1;
    this.failure = { problem: inner.problem, key, value: container, inner, length };
  }

  keepWhole(result: unknown, rank = 0): unknown {
    if (this.mayMerge && typeof result === 'object') (this.wholes ??= new Map()).set(result, rank);
    return result;
  }

  tagClass(object: unknown, tag: ClassTag): void {
    (this.classTags ??= new Map()).set(object, tag);
  }
}
