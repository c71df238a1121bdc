// To the compiler, an object type with no members is `{}`: every value but `null` and `undefined` has it.

import { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import type { Project } from '../project/project.js';
import { isClassInstance, lineageOf, objectFlagsOf } from '../symbols.js';
import { isWrittenAsData, mayBeBrand, realPropertiesOf, withoutBrands } from './brands.js';
import { builtInBehind } from './built-ins.js';
import { everyPart, isObjectLike, valueTypesOf } from './parts.js';

const { TypeFlags } = ts;

const JSON_SCALARS =
  TypeFlags.StringLike |
  TypeFlags.NumberLike |
  TypeFlags.BooleanLike |
  TypeFlags.Null |
  TypeFlags.VoidLike |
  TypeFlags.Never;

/** An empty class is not: it stands for its instances, which `{}` would refuse. */
export function isEmptyObject(project: Project, type: ts.Type): boolean {
  const { checker } = project;
  const isLabel = (property: ts.Symbol): boolean =>
    property.name.startsWith('_') &&
    mayBeBrand(project, property) &&
    !isWrittenAsData(project, property);
  return (
    isObjectLike(type) &&
    realPropertiesOf(project, type).every(isLabel) &&
    type.getCallSignatures().length === 0 &&
    type.getConstructSignatures().length === 0 &&
    checker.getIndexInfosOfType(type).length === 0 &&
    !lineageOf(checker, type).some(isClassInstance)
  );
}

export function readEmptyObject(type: ts.Type): Type {
  const parts = type.isIntersection() ? type.types : [type];
  const isObject = parts.some(({ flags }) => flags & TypeFlags.NonPrimitive);
  return { kind: isObject ? 'non-primitive' : 'non-nullish' };
}

/**
 * The empty members of a union that can stand only for an object with no fields. As `{}` they would
 * move the union to the `$superjson` form, where a peer with an older stub would take a date for an
 * empty object, and its own dates would be taken for strings.
 */
export function closedEmptiesIn(project: Project, union: ts.UnionType): Set<ts.Type> {
  const empties = union.types.filter(
    (member) => isEmptyObject(project, member) && !isWrittenAsBraces(project, member),
  );
  const keepsItsJson = (member: ts.Type): boolean =>
    empties.includes(member) || isItsOwnJson(project, member);
  return new Set(empties.length === 0 || union.types.every(keepsItsJson) ? [] : empties);
}

/** `{}` and `object` themselves have always been open, as `Object` has whenever it generated. */
function isWrittenAsBraces(project: Project, branded: ts.Type): boolean {
  const type = withoutBrands(project, branded);
  const flags = objectFlagsOf(type);
  if (type.flags & TypeFlags.NonPrimitive) return true;
  if (flags & ts.ObjectFlags.Interface) return project.isPlatformSymbol(type.symbol);
  return (
    (flags & ts.ObjectFlags.Anonymous) !== 0 &&
    !(flags & ts.ObjectFlags.ObjectLiteral) &&
    type.getProperties().length === 0
  );
}

function isItsOwnJson(project: Project, root: ts.Type): boolean {
  const { checker } = project;
  return everyPart(root, (branded) => {
    const type = withoutBrands(project, branded);
    if (!isObjectLike(type)) return (type.flags & JSON_SCALARS) !== 0;
    if (isClassInstance(type) || isWrittenAsBraces(project, type)) return false;
    const builtIn = builtInBehind(project, type);
    if (!builtIn) return valueTypesOf(checker, type, realPropertiesOf(project, type));
    const element = builtIn.shape === 'array' && type.getNumberIndexType();
    // In an array, `undefined` is written as `null`.
    return element && !checker.isTypeAssignableTo(checker.getUndefinedType(), element)
      ? [element]
      : false;
  });
}
