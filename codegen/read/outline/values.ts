import { ts } from 'ts-morph';
import type { Outline, Step, TypePath } from '../../outline.js';
import { compareText } from '../../paths.js';
import type { Project } from '../project/project.js';

import { elementsOf, fixedLengthOf, typesAfter } from './containers.js';
import { isPrimitiveKind, kindOf, membersOf, scalarOutlineOf } from './kinds.js';
import { Stability } from './stability.js';

/** Where a value stands. */
export interface Place {
  readonly path: TypePath;
  /** All that the path leads to, if that is certain. In `A[] | B[]`, one path leads to both `A` and `B`. */
  readonly found: readonly ts.Type[] | undefined;
  /** For messages: `Order.lines`. */
  readonly name: string;
  /** How many containers are around it, within its check. */
  readonly depth: number;
}

/** A place whose path is sure to lead to these members of a union, less `null` and `undefined`. */
export interface Reachable extends Place {
  readonly found: readonly ts.Type[];
  /** It also leads to `void`, or to an intersection that no value fits. */
  readonly hasMore?: boolean;
}

/** The checks that outlines refer to. Each method adds one if it has to, and can. */
export interface Checks {
  /** With the objects that share the check, since no path tells them apart. */
  ofObject(
    object: ts.Type,
    place?: Reachable,
  ): { check: number; objects: readonly ts.Type[] } | undefined;
  ofValue(members: readonly ts.Type[], place?: Reachable): number | undefined;
  /** Whether the checks that are added now are made only under `strictNullChecks`. */
  readonly needStrict: boolean;
  whenStrict(outline: () => Outline): Outline;
  /** The object's name in the model, or an empty string. */
  idOf(object: ts.Type): string;
}

export const UNCHECKED: Outline = { kind: 'unchecked' };
const OTHER: Outline = { kind: 'other' };

/** A deeper container, or a larger union, gets a check of its own. */
const MAX_DEPTH = 3;
const MAX_MEMBERS = 4;

const CONTAINERS = new Set(['list', 'set', 'map', 'stream']);

export function stepFrom(from: TypePath, step: Step, ...args: (string | number)[]): TypePath {
  return { step, from, args };
}

/** Outlines the type of a field, a parameter or a result, down to the objects in it. */
export class ValueOutliner {
  constructor(
    readonly project: Project,
    private readonly checks: Checks,
  ) {}

  guarded(stability: Stability, outline: () => Outline): Outline {
    if (stability === Stability.Never) return UNCHECKED;
    return stability === Stability.Always || this.checks.needStrict
      ? outline()
      : this.checks.whenStrict(outline);
  }

  outlineOf(types: readonly ts.Type[], place: Place, isOptional = false): Outline {
    const members = membersOf(this.project.checker, types);
    const kinds = new Set(members.map(this.kindOf));
    if (members.includes(this.project.checker.getAnyType())) return { kind: 'any' };
    if (kinds.has('unknown')) return { kind: 'keyword', name: 'unknown' };
    if (kinds.has('uncertain')) return UNCHECKED;
    // Whether the parts of an intersection contradict each other may turn on a `null`.
    return this.guarded(kinds.has('never') ? Stability.IfStrict : Stability.Always, () => {
      const nullish = members
        .filter((type) => this.kindOf(type) === 'nullish')
        .flatMap((type) => scalarOutlineOf(this.project.checker, type) ?? [])
        .filter(
          (outline) => !isOptional || outline.kind !== 'keyword' || outline.name !== 'undefined',
        );
      return unionOf([
        ...this.outlinesOfPresent(this.present(members), place),
        ...inOrder(nullish),
      ]);
    });
  }

  /** For a union that has a check of its own. */
  outlineWhole(place: Reachable): Outline {
    return unionOf(this.outlinesOfMembers(place.found, place, place));
  }

  private readonly kindOf = (type: ts.Type): string => kindOf(this.project.checker, type);

  private present(members: readonly ts.Type[]): ts.Type[] {
    return members.filter((type) => !['nullish', 'never'].includes(this.kindOf(type)));
  }

  private reachable(place: Place): Reachable | undefined {
    const members = place.found && membersOf(this.project.checker, place.found);
    const unsure = ['unknown', 'uncertain', ...(this.checks.needStrict ? [] : ['never'])];
    if (!members || members.some((type) => unsure.includes(this.kindOf(type)))) return undefined;
    const hasMore = members.some(
      (type) => type.flags & ts.TypeFlags.Void || this.kindOf(type) === 'never',
    );
    return { ...place, found: this.present(members), hasMore };
  }

  private outlinesOfPresent(members: readonly ts.Type[], place: Place): Outline[] {
    const reachable = this.reachable(place);
    const containers = members.filter((type) => CONTAINERS.has(this.kindOf(type))).length;
    const isTooDeep = containers > 0 && place.depth >= MAX_DEPTH;
    if (isTooDeep || containers > 1 || members.length > MAX_MEMBERS) {
      const isAlone = reachable?.found.length === members.length;
      const check = this.checks.ofValue(members, isAlone ? reachable : undefined);
      if (check !== undefined) return [{ kind: 'check', check }];
    }
    if (!isTooDeep) return this.outlinesOfMembers(members, place, reachable);
    if (reachable) this.checks.ofValue(reachable.found, reachable);
    return [UNCHECKED];
  }

  private outlinesOfMembers(
    members: readonly ts.Type[],
    place: Place,
    reachable?: Reachable,
  ): Outline[] {
    const { checker } = this.project;
    const scalars = members
      .filter((type) => isPrimitiveKind(this.kindOf(type)))
      .map((type) => scalarOutlineOf(checker, type) ?? UNCHECKED);
    const composites = members.filter((type) => !isPrimitiveKind(this.kindOf(type)));
    // The checker's own order can depend on the other files of the run.
    if (composites.length > 1) {
      const keys = new Map(composites.map((type) => [type, this.sortKeyOf(type, 0)]));
      composites.sort((a, b) => compareText(keys.get(a) ?? '', keys.get(b) ?? ''));
    }
    const here = new Set(composites);
    const outlines = composites.map((type): Outline => {
      if (this.kindOf(type) !== 'object')
        return this.outlineOfBuiltIn(type, { ...place, found: reachable?.found });
      const checked = this.checks.ofObject(type, reachable);
      if (!checked) return OTHER;
      return checked.objects.every((object) => here.has(object))
        ? { kind: 'check', check: checked.check }
        : UNCHECKED;
    });
    return [...inOrder(scalars), ...outlines];
  }

  private sortKeyOf(type: ts.Type, depth: number): string {
    const { checker } = this.project;
    const kind = this.kindOf(type);
    if (kind === 'object') return `object ${this.checks.idOf(type)}`;
    if (isPrimitiveKind(kind)) return keyOf(scalarOutlineOf(checker, type) ?? UNCHECKED);
    if (!CONTAINERS.has(kind) || depth > MAX_DEPTH) return kind;
    const keyOfPart = (part: ts.Type): string =>
      membersOf(checker, [part])
        .map((each) => this.sortKeyOf(each, depth + 1))
        .sort()
        .join('|');
    const elements = kind === 'list' ? elementsOf(checker, type) : undefined;
    const parts =
      elements?.map((each) => each.presence + keyOfPart(each.type)) ??
      (['SetItem', 'MapKey', 'MapValue'] as const)
        .flatMap((step) => typesAfter(this.project, step, type) ?? [])
        .map(keyOfPart);
    return `${kind}<${parts.join()}> ${type.getSymbol()?.name ?? ''}`;
  }

  private outlineOfBuiltIn(type: ts.Type, place: Place): Outline {
    const kind = this.kindOf(type);
    if (kind === 'list') return this.outlineOfList(type, place);
    if (kind === 'set') return this.outlineOfGeneric('Set', ['SetItem'], type, place);
    if (kind === 'map') return this.outlineOfGeneric('Map', ['MapKey', 'MapValue'], type, place);
    if (kind === 'stream')
      return this.outlineOfGeneric('AsyncIterable', ['StreamItem'], type, place);
    if (kind === 'Date' || kind === 'RegExp') return { kind: 'global', name: kind, args: [] };
    if (kind === 'non-primitive') return { kind: 'keyword', name: 'object' };
    return kind === 'function' ? OTHER : { kind: 'built-in', name: kind };
  }

  private outlineOfGeneric(
    name: 'Set' | 'Map' | 'AsyncIterable',
    steps: readonly Step[],
    type: ts.Type,
    place: Place,
  ): Outline {
    const args: Outline[] = [];
    for (const step of steps) {
      const types = typesAfter(this.project, step, type);
      if (!types) return OTHER;
      args.push(this.outlineOf(types, this.inside(place, step)));
    }
    return { kind: 'global', name, args };
  }

  private outlineOfList(list: ts.Type, place: Place): Outline {
    const elements = elementsOf(this.project.checker, list);
    if (!elements) {
      // The objects in it still get their checks.
      for (
        let index = 0, types;
        (types = typesAfter(this.project, 'Nth', list, index))?.length;
        index++
      )
        this.outlineOf(types, this.inside(place, 'Nth', index));
      return OTHER;
    }
    const fixed = fixedLengthOf(elements);
    const outlines = elements.map(({ presence, type }, index) => {
      const inner =
        index < fixed ? this.inside(place, 'Nth', index) : this.inside(place, 'Element');
      return { presence, value: this.outlineOf([type], inner, presence === 'optional') };
    });
    const [first] = outlines;
    return first?.presence === 'rest' && outlines.length === 1
      ? {
          kind: 'array',
          element: first.value,
          isReadonly: list.getSymbol()?.name === 'ReadonlyArray',
        }
      : { kind: 'tuple', elements: outlines };
  }

  private inside({ path, found, name, depth }: Place, step: Step, index?: number): Place {
    const { checker } = this.project;
    const isArray =
      step === 'Element' &&
      found?.every((type) => !checker.isArrayLikeType(type) || checker.isArrayType(type));
    const parts = found?.map((container) => typesAfter(this.project, step, container, index));
    return {
      path:
        index === undefined
          ? stepFrom(path, isArray ? 'Item' : step)
          : stepFrom(path, step, String(index)),
      found: parts?.every((part) => part !== undefined) ? parts.flat() : undefined,
      name,
      depth: depth + 1,
    };
  }
}

function keyOf(outline: Outline): string {
  if (outline.kind === 'literal') return `${typeof outline.value} ${outline.value}`;
  return JSON.stringify(outline);
}

function inOrder(scalars: readonly Outline[]): Outline[] {
  if (scalars.length < 2) return [...scalars];
  const distinct = new Map(scalars.map((outline) => [keyOf(outline), outline]));
  if (distinct.has('boolean true') && distinct.has('boolean false')) {
    distinct.delete('boolean false');
    distinct.set('boolean true', { kind: 'keyword', name: 'boolean' });
  }
  return [...distinct].sort(([a], [b]) => compareText(a, b)).map(([, outline]) => outline);
}

function unionOf(all: readonly Outline[]): Outline {
  if (all.includes(UNCHECKED)) return UNCHECKED;
  const distinct = new Map(
    all.map((outline) => [outline.kind === 'check' ? outline.check : outline, outline]),
  );
  const members = [...distinct.values()];
  return members.length > 1
    ? { kind: 'union', members }
    : (members[0] ?? { kind: 'keyword', name: 'never' });
}
