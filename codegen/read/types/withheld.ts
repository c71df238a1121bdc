// The fields that a type has left out on purpose. They stay behind even where undeclared ones travel.

import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import {
  isNonPublic,
  lineageOf,
  mappedFromOf,
  membersOf,
  objectFlagsOf,
  resolveAlias,
} from '../symbols.js';
import { keysOf, utilityOf } from './generic-forms.js';
import { staysBehind } from './plain-classes.js';

/** The names of the fields that a class keeps to itself, also under a mapped type or a type parameter. */
export function hiddenFieldsOf(project: Project, type: ts.Type): string[] {
  const isHidden = (member: ts.Symbol): boolean =>
    !(member.flags & ts.SymbolFlags.Method) &&
    !member.name.startsWith('#') &&
    (isNonPublic(member) || staysBehind(project, member));
  return originsOf(project, type)
    .flatMap((origin) => origin.getProperties().filter(isHidden))
    .map(({ name }) => name);
}

/** The keys that an `Omit` names, anywhere on the way to `type`. */
export function omittedFieldsOf(project: Project, type: ts.Type): string[] {
  return originsOf(project, type)
    .flatMap((origin) => omittedKeysOf(project, origin) ?? [])
    .flatMap(membersOf)
    .flatMap((key) => (key.isStringLiteral() || key.isNumberLiteral() ? String(key.value) : []));
}

/** Of a type with no fields: whether that is because a mapped type has removed them. */
export function hasRemovedFields(project: Project, type: ts.Type): boolean {
  const hasFields = (origin: ts.Type): boolean =>
    origin.getProperties().length > 0 || project.checker.getIndexInfosOfType(origin).length > 0;
  const isEmptied = (origin: ts.Type): boolean => {
    const source = mappedFromOf(origin);
    return isSelection(origin) || (source !== undefined && membersOf(source).some(hasFields));
  };
  return originsOf(project, type).some((origin) => !hasFields(origin) && isEmptied(origin));
}

/** The type itself, and all that it extends, intersects, is mapped from or is constrained by. */
function originsOf({ checker }: Project, type: ts.Type): ts.Type[] {
  const origins = new Set([type]);
  for (const origin of origins) {
    const isVariable = origin.flags & ts.TypeFlags.TypeVariable;
    const source = isVariable ? checker.getBaseConstraintOfType(origin) : mappedFromOf(origin);
    for (const each of lineageOf(checker, origin)) origins.add(each);
    for (const each of source ? membersOf(source) : []) origins.add(each);
  }
  return [...origins];
}

/** Written as `Pick` is, or as `{ [K in Exclude<keyof X, Keys>]: … }`, where the checker does not show `X`. */
function isSelection(type: ts.Type): boolean {
  const mapping = objectFlagsOf(type) & ts.ObjectFlags.Mapped && type.symbol.declarations?.[0];
  if (!mapping || !ts.isMappedTypeNode(mapping)) return false;
  const keys = mapping.typeParameter.constraint;
  if (!keys || !ts.isTypeReferenceNode(keys)) return false;
  const copiesFields = mapping.type !== undefined && ts.isIndexedAccessTypeNode(mapping.type);
  return copiesFields || keys.typeName.getText() === 'Exclude';
}

function omittedKeysOf(project: Project, type: ts.Type): ts.Type | undefined {
  const keys = keysOf(type);
  if (!keys) return undefined;
  const [name, , omitted] = utilityOf(project, type);
  if (name === 'Omit') return omitted;
  const [filter, , excluded] = utilityOf(project, keys);
  return filter === 'Exclude' ? excluded : omittedByAlias(project, type.aliasSymbol);
}

/** `type Shown = Omit<User, 'pw'>` has taken the place of `Omit` as the type's alias. */
function omittedByAlias(project: Project, alias: ts.Symbol | undefined): ts.Type | undefined {
  const { checker } = project;
  const written = alias?.declarations?.find(ts.isTypeAliasDeclaration)?.type;
  if (!written || !ts.isTypeReferenceNode(written)) return undefined;
  const named = checker.getSymbolAtLocation(written.typeName);
  const target = named && resolveAlias(checker, named);
  const keys = written.typeArguments?.[1];
  return keys && target?.name === 'Omit' && project.isPlatformSymbol(target)
    ? checker.getTypeFromTypeNode(keys)
    : omittedByAlias(project, target);
}
