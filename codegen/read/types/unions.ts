import path from 'node:path';
import { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import { compareText } from '../../paths.js';
import { toPascalCase } from './names.js';
import type { TypeReader } from './reader.js';
import type { Site } from './site.js';

export function readUnion(reader: TypeReader, union: ts.UnionType, site: Site): Type {
  const isObject = (type: ts.Type): boolean =>
    (type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) !== 0;
  const objects = union.types.filter(isObject);
  const tag = objects.length > 1 ? discriminantOf(reader.checker, objects) : undefined;
  const read = (type: ts.Type): Type => {
    const variant = tag === undefined ? undefined : tagValueOf(reader.checker, type, tag);
    return reader.read(type, { ...site, name: site.name + toPascalCase(variant ?? '') });
  };

  // Objects are ordered before they are read, since the first to be read gets the first name.
  const members = [
    ...union.types
      .filter((type) => !isObject(type))
      .map(read)
      .sort(compareScalars),
    ...inStableOrder(objects, site).map(read),
  ];
  return unionOf(members.sort((a, b) => nullishRank(a) - nullishRank(b)));
}

function unionOf(all: readonly Type[]): Type {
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
    type.kind === 'never' || (type.kind === 'literal' && kinds.has(typeof type.value));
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
function inStableOrder(types: readonly ts.Type[], site: Site): ts.Type[] {
  const here = site.declaration.getSourceFile().fileName;
  const placeOf = (type: ts.Type): string => {
    if (type.isIntersection()) return type.types.map(placeOf).join();
    const declaration = type.getSymbol()?.declarations?.[0];
    if (!declaration) return '';
    const { fileName, isDeclarationFile } = declaration.getSourceFile();
    const file = isDeclarationFile ? path.basename(fileName) : path.posix.relative(here, fileName);
    return `${file}:${String(declaration.pos).padStart(10, '0')}`;
  };
  return types
    .map((type) => ({ type, place: placeOf(type) }))
    .sort((a, b) => compareText(a.place, b.place))
    .map(({ type }) => type);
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
