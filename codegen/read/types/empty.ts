// To the compiler, an object type with no members is `{}`: every value but `null` and `undefined` has it.

import { ts } from 'ts-morph';
import type { ObjectType, Type } from '../../model.js';
import type { Project } from '../project/project.js';
import { isClassInstance, lineageOf, mappedFromOf, objectFlagsOf } from '../symbols.js';
import { isWrittenAsData, mayBeBrand, realPropertiesOf, withoutBrands } from './brands.js';
import { builtInBehind } from './built-ins.js';
import type { PartReader } from './part-reader.js';
import { everyPart, isObjectLike, valueTypesOf } from './parts.js';
import { hasRemovedFields } from './withheld.js';

const { TypeFlags } = ts;

const JSON_SCALARS =
  TypeFlags.StringLike |
  TypeFlags.NumberLike |
  TypeFlags.BooleanLike |
  TypeFlags.Null |
  TypeFlags.VoidLike |
  TypeFlags.Never;

/** An empty class is not, since it stands for its instances. Nor is what `Omit` has emptied, or the omitted would travel. */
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
    !lineageOf(checker, type).some(isClassInstance) &&
    !hasRemovedFields(project, type)
  );
}

export function readEmptyObject(reader: PartReader, type: ts.Type): Type {
  const parts = type.isIntersection() ? type.types : [type];
  const isObject = parts.some(({ flags }) => flags & TypeFlags.NonPrimitive);
  const kind = isObject ? 'non-primitive' : 'non-nullish';
  if (!isWrittenAsBraces(reader.project, type)) reader.emptyTypes.add(reader.display(type));
  return standsForAnyData(reader.project, type) ? { kind } : { kind, takesInstances: true };
}

/**
 * The empty members of a union that take only what the others leave. As `{}` they would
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

/** Its only fields can be labels. If it stands for data, it must not pass for an instance that hides its own. */
export function asEmptyMember(reader: PartReader, type: ts.Type, object: ObjectType): ObjectType {
  reader.emptyTypes.add(reader.display(type));
  const noKey = { key: { kind: 'string' }, value: { kind: 'never' } } as const;
  const isData = object.fields.length === 0 && standsForAnyData(reader.project, type);
  return { ...object, indexes: isData ? [noKey] : [], takesOtherValues: true };
}

/** `{}` itself, or a mapping of that or of `unknown`. Any other empty type was written to say "no fields". */
function standsForAnyData(project: Project, type: ts.Type): boolean {
  const mapping = objectFlagsOf(type) & ts.ObjectFlags.Mapped && type.symbol.declarations?.[0];
  if (!mapping || !ts.isMappedTypeNode(mapping)) return isWrittenAsBraces(project, type);
  const source = mappedFromOf(type);
  const keys = mapping.typeParameter.constraint;
  return source ? standsForAnyData(project, source) : !!keys && ts.isTypeOperatorNode(keys);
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
