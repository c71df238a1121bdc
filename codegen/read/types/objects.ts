import { ts } from 'ts-morph';
import type { Field, IndexSignature, ObjectType, Type } from '../../model.js';
import type { Project } from '../project/project.js';
import { docOf, isClassInstance, isOptional } from '../symbols.js';
import { isUnchecked } from '../tags.js';
import { behaviourOf, dataPropertiesOf } from './behaviour.js';
import { mayBeBrand, possibleBrandsOf, withoutBrands } from './brands.js';
import { builtInBehind } from './built-ins.js';
import { readCodecType } from './codec-types.js';
import { entryThrough } from './hints.js';
import { toPascalCase } from './names.js';
import type { PartReader } from './part-reader.js';
import { everyPart, isObjectLike, valueTypesOf } from './parts.js';
import { readScalar } from './scalars.js';
import { stepTo, within } from './site.js';
import type { TypeSite } from './site.js';
import { hiddenFieldsOf, omittedFieldsOf } from './withheld.js';

/** `type` without its brands, but an object keeps those that its values could have as fields. */
export function typeOfValues(project: Project, type: ts.Type): ts.Type {
  const inner = withoutBrands(project, type);
  if (inner === type || !type.isIntersection()) return inner;
  const hasFields = isObjectLike(inner) && !builtInBehind(project, inner);
  return hasFields && possibleBrandsOf(project, type).length > 0 ? type : inner;
}

export function readObject(reader: PartReader, type: ts.Type, site: TypeSite): ObjectType {
  const inner = withoutBrands(reader.project, type);
  const keepsClass = isClassInstance(inner) && reader.options.classes !== 'plain';
  const instanceOf = keepsClass ? reader.classes.locate(inner.symbol) : undefined;
  const barrier = keepsClass && !instanceOf && reader.classes.barrierTo(inner.symbol);
  if (barrier)
    reader.refuse(site, {
      ...barrier,
      anywhere: 'With --classes plain, stubs import no data class.',
    });
  const fields = readFields(reader, dataPropertiesOf(reader, type), site, type);
  const indexes = readIndexes(reader, type, site);
  // A record that was written as one has always taken every key, whatever it was mapped from.
  const isRecord = indexes.length > 0;
  return withholding({ kind: 'object', fields, indexes, ...(instanceOf && { instanceOf }) }, [
    ...(isRecord && reader.options.classes !== 'plain' ? [] : hiddenFieldsOf(reader.project, type)),
    ...(isRecord ? [] : omittedFieldsOf(reader.project, type)),
  ]);
}

/** Adds those of `names` that are not its fields to what `object` withholds. */
export function withholding(object: ObjectType, names: readonly string[]): ObjectType {
  const added = names.filter((name) => object.fields.every((field) => field.name !== name));
  if (added.length === 0) return object;
  return { ...object, withheld: [...new Set([...(object.withheld ?? []), ...added])].sort() };
}

export function readFields(
  reader: PartReader,
  properties: readonly ts.Symbol[],
  site: TypeSite,
  owner: ts.Type,
): Field[] {
  return properties.map((property) => {
    const { name } = property;
    const isBrandLike = mayBeBrand(reader.project, property);
    const optional = isOptional(property) || isBrandLike;
    const declared = reader.checker.getTypeOfSymbol(property);
    const inner = {
      ...within(site, stepTo(name), toPascalCase(name)),
      entry: entryThrough(reader.project, site, owner, property.declarations?.[0], property),
    };
    const isUnknown =
      isUnchecked(property) || (isBrandLike && !canBeChecked(reader, property, inner));
    const type: Type = isUnknown
      ? { kind: 'unknown' }
      : reader.readDeclared(
          optional ? reader.withUndefined(declared) : declared,
          property.declarations?.[0],
          inner,
        );
    return { name, optional, type, ...docOf(reader.checker, property) };
  });
}

/** Reports an object that is more than data, and says whether it was. */
export function refuseBehaviour(reader: PartReader, type: ts.Type, site: TypeSite): boolean {
  const found = behaviourOf(reader, type, site);
  if (found) reader.refuse(site, found.refusal, found.at);
  return found !== undefined;
}

/** A brand may have any type at all, and must not stop generation. */
function canBeChecked(reader: PartReader, brand: ts.Symbol, site: TypeSite): boolean {
  const { checker, project } = reader;
  const declaration = brand.declarations?.[0];
  const declared = checker.getTypeOfSymbol(brand);
  // The `User` of `Id<User>` is no reason for a stub to hold its checks, or to import its class.
  const isArgument = !declaration || checker.getTypeAtLocation(declaration).isTypeParameter();
  if (isArgument && isObjectLike(checker.getNonNullableType(declared))) return false;
  return everyPart(declared, (branded) => {
    if (branded.flags & ts.TypeFlags.Any) return branded !== declared;
    if (readCodecType(reader, branded, site)) return true;
    const type = withoutBrands(project, branded);
    if (!isObjectLike(type))
      return !type.isIntersection() && !(type.flags & ts.TypeFlags.ESSymbolLike);
    const builtIn = builtInBehind(project, type);
    if (builtIn && builtIn.type !== type && !checker.isTupleType(type)) return false;
    if (builtIn)
      return (
        typeof builtIn.shape === 'object' || checker.getTypeArguments(type as ts.TypeReference)
      );
    return (
      !behaviourOf(reader, type, site) &&
      valueTypesOf(checker, type, dataPropertiesOf(reader, type))
    );
  });
}

function readIndexes(reader: PartReader, type: ts.Type, site: TypeSite): IndexSignature[] {
  const infos = reader.checker.getIndexInfosOfType(type);
  // `Record<PropertyKey, T>` allows symbol keys in passing; its string keys are what is meant.
  const usable = infos.filter(({ keyType }) => !(keyType.flags & ts.TypeFlags.ESSymbolLike));
  return (usable.length > 0 ? usable : infos).flatMap((info): IndexSignature[] => {
    // A key is a string on the wire too, so no codec has a say in it.
    const keyType = withoutBrands(reader.project, info.keyType);
    const key = readScalar(reader, keyType, within(site, '[key]', 'Key'));
    const entry = entryThrough(reader.project, site, type, info.declaration);
    const inner = { ...within(site, '[key]', 'Value'), entry };
    const value = reader.readDeclared(info.type, info.declaration, inner);
    if (key?.kind === 'template') return [{ key, value }];
    return key?.kind === 'string' || key?.kind === 'number'
      ? [{ key: { kind: key.kind }, value }]
      : [];
  });
}
