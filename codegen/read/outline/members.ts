// Which members of an object a stub can vouch for.

import { ts } from 'ts-morph';
import { compareText } from '../../paths.js';
import type { Project } from '../project/project.js';

import { isKeyedBySymbol, isNonPublic, isOptional, lineageOf } from '../symbols.js';
import { hasTag, isInternal, isUnchecked } from '../tags.js';
import { leastStable, Stability, stabilityOf } from './stability.js';

export type Role = 'service' | 'data' | 'error';

export interface Member {
  readonly optional: boolean;
  /** Several for the patterns of several index signatures. */
  readonly types: readonly ts.Type[];
  readonly stability: Stability;
  /** Tagged `@unchecked`, so its type is nothing to the stub. */
  readonly isUnchecked: boolean;
}

export interface ObjectMembers {
  readonly checked: ReadonlyMap<string, Member>;
  /** The compiler may or may not see these. */
  readonly ignored: ReadonlySet<string>;
  /** It takes members from the platform, whose versions differ in them. */
  readonly isOpen: boolean;
  /** Its methods are no part of what travels, so one more changes nothing. */
  readonly dropsMethods: boolean;
  /** Those of one object, and not merged from several. */
  readonly isSingle: boolean;
}

/** Every version of `Error` has some of these. */
const ERROR_MEMBERS = ['name', 'message', 'stack', 'cause'];

/** `travelling` names the members that the stub has code for. */
export function objectMembersOf(
  project: Project,
  type: ts.Type,
  travelling: ReadonlySet<string>,
  role: Role,
): ObjectMembers {
  const { checker } = project;
  const checked = new Map<string, Member>();
  const ignored = new Set<string>();
  let [isOpen, dropsMethods] = [false, role === 'error'];

  for (const property of checker.getPropertiesOfType(type)) {
    if (isKeyedBySymbol(property) || isNonPublic(property)) continue;
    const { name, declarations = [] } = property;
    const isPlatforms = project.isPlatformSymbol(property);
    if (isPlatforms && ERROR_MEMBERS.includes(name)) {
      for (const each of ERROR_MEMBERS) ignored.add(each);
    } else if (name in Object.prototype && comesFromIntersection(checker, type)) {
      // TypeScript 5.0 adds the member of `Object` to it.
      ignored.add(name);
    } else if (isPlatforms) {
      isOpen = true;
      ignored.add(name);
    } else if (
      (travelling.has(name) || (role !== 'service' && holdsNothing(checker, property))) &&
      !mayBeStripped(project, property)
    ) {
      const isMethod = property.flags & ts.SymbolFlags.Method;

      checked.set(name, {
        optional: isOptional(property),
        types: [checker.getTypeOfSymbol(property)],
        isUnchecked: isUnchecked(property),
        stability: leastStable(
          isMethod ? [] : declarations.map((each) => stabilityOf(project, each)),
        ),
      });
    } else if (role !== 'service' && property.flags & ts.SymbolFlags.Method) dropsMethods = true;
    else ignored.add(name);
  }

  for (const { keyType, type: value, declaration } of checker.getIndexInfosOfType(type)) {
    if (keyType.flags & ts.TypeFlags.ESSymbolLike) continue;
    const add = (name: string, added: ts.Type): void => {
      const had = checked.get(name);
      const stability = leastStable([
        stabilityOf(project, declaration),
        had?.stability ?? Stability.Always,
      ]);
      const isTagged =
        had?.isUnchecked || (declaration !== undefined && hasTag(declaration, 'unchecked'));
      checked.set(name, {
        optional: false,
        types: [...(had?.types ?? []), added],
        stability,
        isUnchecked: isTagged,
      });
    };
    if (keyType.flags & ts.TypeFlags.String) add('[string]', value);
    else if (keyType.flags & ts.TypeFlags.Number) add('[number]', value);
    else {
      add('[pattern]', value);
      add('[pattern keys]', keyType);
    }
  }
  for (const name of checked.keys()) ignored.delete(name);
  return { checked, ignored, isOpen, dropsMethods, isSingle: true };
}

function comesFromIntersection(checker: ts.TypeChecker, type: ts.Type): boolean {
  return lineageOf(checker, type).some((each) => {
    // The checker shows what a mapped type maps only in a field of its own.
    const { modifiersType: source } = each as { modifiersType?: ts.Type };
    return (
      each.isIntersection() || (source !== undefined && comesFromIntersection(checker, source))
    );
  });
}

/** Such a brand is left out only until it gets a type that holds data. */
function holdsNothing(checker: ts.TypeChecker, property: ts.Symbol): boolean {
  return (
    (checker.getTypeOfSymbol(property).flags & (ts.TypeFlags.Never | ts.TypeFlags.VoidLike)) !== 0
  );
}

/** The generator reads the source of another project, and the compiler its declarations, after `stripInternal`. */
function mayBeStripped(project: Project, property: ts.Symbol): boolean {
  const file = property.declarations?.[0]?.getSourceFile();
  return (
    file !== undefined &&
    !file.isDeclarationFile &&
    (project.config.options.stripInternal || !project.config.sources.has(file.fileName)) &&
    isInternal(property)
  );
}

/** As one object, whose field is optional unless they all require it. */
export function mergeMembers(all: readonly ObjectMembers[]): ObjectMembers {
  const [first] = all;
  if (first && all.length === 1) return first;
  const ignored = new Set(all.flatMap((each) => [...each.ignored]));
  const names = new Set(all.flatMap((each) => [...each.checked.keys()]));
  const merged = [...names]
    .filter((name) => !ignored.has(name))
    .sort(compareText)
    .map((name): [string, Member] => {
      const found = all.flatMap((each) => each.checked.get(name) ?? []);
      return [
        name,
        {
          optional: found.length < all.length || found.some(({ optional }) => optional),
          types: found.flatMap(({ types }) => types),
          isUnchecked: found.some((each) => each.isUnchecked),
          stability: leastStable(found.map(({ stability }) => stability)),
        },
      ];
    });
  return {
    checked: new Map(merged),
    isSingle: false,
    ignored,
    isOpen: all.some(({ isOpen }) => isOpen),
    dropsMethods: all.some(({ dropsMethods }) => dropsMethods),
  };
}
