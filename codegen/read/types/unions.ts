import path from 'node:path';
import { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import { compareText, isInNodeModules } from '../../paths.js';
import { displayOf } from '../symbols.js';
import { behaviourOf } from './behaviour.js';
import type { Refusal } from './hints.js';
import { readCodecType } from './codec-types.js';
import { closedEmptiesIn } from './empty.js';
import { toPascalCase, typeArgumentsOf } from './names.js';
import type { PartReader } from './part-reader.js';
import { twinClassesIn } from './plain-classes.js';
import type { TypeSite } from './site.js';

const MAX_PLACE_DEPTH = 5;

export function readUnion(reader: PartReader, union: ts.UnionType, site: TypeSite): Type {
  const isObject = (type: ts.Type): boolean =>
    (type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) !== 0;
  const objects = union.types.filter(isObject);
  const twins = twinRefusalsIn(reader, objects, site);
  const tag = objects.length > 1 ? discriminantOf(reader.checker, objects) : undefined;
  const bitFlags = reader.bitFlags.membersIn(union);
  const closedEmpties = closedEmptiesIn(reader.project, union);
  const read = (type: ts.Type): Type => {
    if (bitFlags.has(type)) return { kind: 'number' };
    const twin = twins.get(type);
    if (twin) return reader.refuseMember(type, site, twin);
    if (closedEmpties.has(type)) return reader.closedEmpty(type, site);
    const variant = tag === undefined ? undefined : tagValueOf(reader.checker, type, tag);
    // The union itself has taken the plain name.
    const fallback = union.aliasSymbol && !reader.checker.isArrayLikeType(type) ? 'Object' : '';
    return reader.read(type, { ...site, name: site.name + toPascalCase(variant ?? fallback) });
  };

  // Objects are ordered before they are read, since the first to be read gets the first name.
  const members = [
    ...union.types
      .filter((type) => !isObject(type))
      .map(read)
      .sort(compareScalars),
    ...inStableOrder(reader.checker, objects, site).map(read),
  ];
  return unionOf(members.sort((a, b) => nullishRank(a) - nullishRank(b)));
}

/** The classes that could not be told apart as plain objects. */
function twinRefusalsIn(
  reader: PartReader,
  objects: readonly ts.Type[],
  site: TypeSite,
): Map<ts.Type, Refusal> {
  const refusals = new Map<ts.Type, Refusal>();
  if (reader.options.classes !== 'plain') return refusals;
  const isNotPlain = (type: ts.Type): boolean =>
    readCodecType(reader, type, site) !== undefined ||
    behaviourOf(reader, type, site) !== undefined;
  for (;;) {
    const twins = twinClassesIn(
      reader.project,
      objects.filter((type) => !refusals.has(type)),
      isNotPlain,
    );
    if (!twins) return refusals;
    const names = twins.map((twin) => reader.display(twin)).sort();
    const message = `${names.join(' and ')} have the same fields, so as plain objects they could not be told apart`;
    const hint =
      "Give each a field that says which it is, such as readonly kind = 'created', or name only one of them.";
    for (const twin of twins) refusals.set(twin, { message, hint });
  }
}

export function unionOf(parts: readonly Type[]): Type {
  const all = parts.flatMap((type) => (type.kind === 'union' ? type.members : [type]));
  const isLiteral = (type: Type, value: boolean): boolean =>
    type.kind === 'literal' && type.value === value;
  const hasBoth = [true, false].every((value) => all.some((type) => isLiteral(type, value)));
  const widened = all.map((type): Type => {
    return hasBoth && (isLiteral(type, true) || isLiteral(type, false))
      ? { kind: 'boolean' }
      : type;
  });
  // Without their brands, members can repeat or cover each other: `'a' | (string & {})`.
  const kinds = new Set<string>(widened.map((type) => type.kind));
  const isCovered = (type: Type): boolean =>
    (type.kind === 'never' && !('refusal' in type)) ||
    (type.kind === 'literal' && kinds.has(typeof type.value));
  const distinct = new Map(widened.map((type) => [JSON.stringify(type), type]));
  const members = [...distinct.values()].filter((type) => !isCovered(type));
  return members.length > 1 ? { kind: 'union', members } : (members[0] ?? { kind: 'never' });
}

function nullishRank({ kind }: Type): number {
  return ['null', 'undefined'].indexOf(kind);
}

function compareScalars(a: Type, b: Type): number {
  if (a.kind === 'literal' && b.kind === 'literal') {
    if (typeof a.value === 'number' && typeof b.value === 'number') return a.value - b.value;
  }
  return compareText(JSON.stringify(a), JSON.stringify(b));
}

/** By where each is declared. The checker's own order can depend on the other files of the run. */
function inStableOrder(
  checker: ts.TypeChecker,
  types: readonly ts.Type[],
  site: TypeSite,
): ts.Type[] {
  if (types.length < 2) return [...types];
  const here = site.declaration.getSourceFile().fileName;
  const placeOf = (type: ts.Type, depth: number): string => {
    if (depth > MAX_PLACE_DEPTH) return '';
    const placesOf = (parts: readonly ts.Type[]): string[] =>
      parts.map((part) => placeOf(part, depth + 1));
    if (type.isUnionOrIntersection()) return placesOf(type.types).sort().join();
    if (!(type.flags & ts.TypeFlags.Object)) return displayOf(checker, type);
    const declaration = type.getSymbol()?.declarations?.[0];
    // Instances of one generic type share its declaration, and differ in their arguments.
    return [
      declaration ? positionOf(declaration, here) : '',
      ...placesOf(typeArgumentsOf(checker, type)),
    ].join(' ');
  };
  return types
    .map((type) => ({ type, place: placeOf(type, 0) }))
    .sort((a, b) => compareText(a.place, b.place))
    .map(({ type }) => type);
}

/** Sorts alike wherever the project and its packages are installed. */
function positionOf(declaration: ts.Node, here: string): string {
  const { fileName } = declaration.getSourceFile();
  const file = isInNodeModules(fileName)
    ? fileName.split('/node_modules/').at(-1)
    : path.posix.relative(here, fileName);
  return `${file}:${String(declaration.pos).padStart(10, '0')}`;
}

/** The field that tells the members apart, which names those that have no name: `ShapeCircle`. */
function discriminantOf(checker: ts.TypeChecker, objects: readonly ts.Type[]): string | undefined {
  const names = (objects[0]?.getProperties() ?? []).map((property) => property.name).sort();
  return names.find((name) => {
    const values = new Set(objects.map((type) => tagValueOf(checker, type, name)));
    return !values.has(undefined) && values.size === objects.length;
  });
}

function tagValueOf(checker: ts.TypeChecker, type: ts.Type, tag: string): string | undefined {
  const property = type.getProperty(tag);
  if (!property || property.flags & ts.SymbolFlags.Method) return undefined;
  const value = checker.getTypeOfSymbol(property);
  if (value.isStringLiteral()) return value.value;
  if (value.isNumberLiteral()) return `${tag} ${value.value}`;
  if (!(value.flags & ts.TypeFlags.BooleanLiteral)) return undefined;
  return checker.isTypeAssignableTo(value, checker.getTrueType()) ? tag : `not ${tag}`;
}
