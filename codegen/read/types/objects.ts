import { ts } from 'ts-morph';
import type { Field, IndexSignature, ObjectType } from '../../model.js';
import type { ProblemText } from '../problems.js';
import {
  docOf,
  isKeyedBySymbol,
  isClassInstance,
  isNonPublic,
  isOptional,
  writtenName,
} from '../symbols.js';
import { realPropertiesOf } from './brands.js';
import { toPascalCase } from './names.js';
import { platformRefusalOf } from './platform-refusals.js';
import type { PartReader } from './part-reader.js';
import { stepTo, within } from './site.js';
import type { TypeSite } from './site.js';

export function readObject(reader: PartReader, type: ts.Type, site: TypeSite): ObjectType {
  const instanceOf = isClassInstance(type) ? reader.classes.locate(type.symbol) : undefined;
  const barrier = isClassInstance(type) && !instanceOf && reader.classes.barrierTo(type.symbol);
  if (barrier) reader.refuse(site, barrier);
  return {
    kind: 'object',
    fields: readFields(reader, realPropertiesOf(reader.project, type), site),
    indexes: readIndexes(reader, type, site),
    ...(instanceOf && { instanceOf }),
  };
}

export function readFields(
  reader: PartReader,
  properties: readonly ts.Symbol[],
  site: TypeSite,
): Field[] {
  return properties.map((property) => {
    const { name } = property;
    const optional = isOptional(property);
    const declared = reader.checker.getTypeOfSymbol(property);
    const type = reader.readDeclared(
      optional ? reader.withUndefined(declared) : declared,
      property.declarations?.[0],
      within(site, stepTo(name), toPascalCase(name)),
    );
    return { name, optional, type, ...docOf(reader.checker, property) };
  });
}

/** Reports an object that is more than data, and says whether it was. */
export function refuseBehaviour(reader: PartReader, type: ts.Type, site: TypeSite): boolean {
  const { project } = reader;
  const refusal = platformRefusalOf(reader, type) ?? functionRefusalOf(type);
  if (refusal) {
    reader.refuse(site, refusal);
    return true;
  }
  for (const property of realPropertiesOf(project, type)) {
    const flaw = flawOf(property);
    // An optional method is refused as a field is, which `lenient` can let pass.
    if (!flaw || (flaw === 'method' && isOptional(property))) continue;
    const message = `${reader.display(type)} has the ${flaw} ${writtenName(property)}, which cannot travel`;
    const hint = isKeyedBySymbol(property)
      ? 'Use a string key, or leave the member out with Omit.'
      : 'Send plain data: an interface, or a class with only public fields. Build the richer object from it on arrival.';
    reader.refuse(site, { message, hint }, project.userDeclarationOf(property));
    return true;
  }
  return false;
}

/** What keeps a member from being a field. */
export function flawOf(property: ts.Symbol): string | undefined {
  if (property.flags & ts.SymbolFlags.Method) return 'method';
  if (isNonPublic(property)) return 'non-public member';
  if (isKeyedBySymbol(property)) return 'symbol key';
  // In an interface, `get id(): string` says no more than `readonly id: string`.
  const isInClass = property.declarations?.some((node) => ts.isClassLike(node.parent));
  return property.flags & ts.SymbolFlags.Accessor && isInClass ? 'accessor' : undefined;
}

function functionRefusalOf(type: ts.Type): ProblemText | undefined {
  if (type.getCallSignatures().length + type.getConstructSignatures().length === 0)
    return undefined;
  return {
    message: 'a function cannot travel',
    hint: 'Send data instead. For a callback, have the caller export a service of its own.',
  };
}

function readIndexes(reader: PartReader, type: ts.Type, site: TypeSite): IndexSignature[] {
  const infos = reader.checker.getIndexInfosOfType(type);
  // `Record<PropertyKey, T>` allows symbol keys in passing; its string keys are what is meant.
  const usable = infos.filter(({ keyType }) => !(keyType.flags & ts.TypeFlags.ESSymbolLike));
  return (usable.length > 0 ? usable : infos).flatMap((info): IndexSignature[] => {
    const key = reader.read(info.keyType, within(site, '[key]', 'Key'));
    const value = reader.readDeclared(info.type, info.declaration, within(site, '[key]', 'Value'));
    if (key.kind === 'template') return [{ key, value }];
    return key.kind === 'string' || key.kind === 'number'
      ? [{ key: { kind: key.kind }, value }]
      : [];
  });
}
