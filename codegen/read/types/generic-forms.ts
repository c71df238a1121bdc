// What can be known of a type before its method's type arguments are.

import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import { mappedFromOf, membersOf, objectFlagsOf } from '../symbols.js';
import { isObjectLike } from './parts.js';

const { TypeFlags } = ts;

/** Whether the type's own shape, and not just that of a part, waits for a type argument. */
export function dependsOnTypeParameter(type: ts.Type): boolean {
  if (type.isIntersection()) return type.types.some(dependsOnTypeParameter);
  if (type.flags & TypeFlags.Substitution)
    return dependsOnTypeParameter((type as ts.SubstitutionType).baseType);
  if (type.flags & (TypeFlags.TypeVariable | TypeFlags.Conditional | TypeFlags.Index)) return true;
  if (type.flags & TypeFlags.TemplateLiteral)
    return (type as ts.TemplateLiteralType).types.some(dependsOnTypeParameter);
  if (type.flags & TypeFlags.StringMapping)
    return dependsOnTypeParameter((type as ts.StringMappingType).type);
  const keys = keysOf(type);
  return keys !== undefined && membersOf(keys).some(dependsOnTypeParameter);
}

/** Of a mapped type. The checker shows them only in a field of its own, once it has listed them. */
export function keysOf(type: ts.Type): ts.Type | undefined {
  if (!(objectFlagsOf(type) & ts.ObjectFlags.Mapped)) return undefined;
  type.getProperties();
  return (type as { constraintType?: ts.Type }).constraintType;
}

/** `User`, for a type that holds some of its fields as they are, and a type parameter says which: `Omit<User, K>`. */
export function selectionSourceOf(checker: ts.TypeChecker, type: ts.Type): ts.Type | undefined {
  const mapping = objectFlagsOf(type) & ts.ObjectFlags.Mapped && type.symbol.declarations?.[0];
  if (!mapping || !ts.isMappedTypeNode(mapping) || !dependsOnTypeParameter(type)) return undefined;
  const key = mapping.typeParameter.name.text;
  const mayRename =
    mapping.nameType && !branchesOf(mapping.nameType).every((each) => each.getText() === key);
  const [field, ...others] = mapping.type ? branchesOf(mapping.type) : [];
  if (mayRename || others.length > 0 || !field || !ts.isIndexedAccessTypeNode(field))
    return undefined;
  if (field.indexType.getText() !== key) return undefined;
  const written = checker.getTypeFromTypeNode(field.objectType);
  const source = written.isTypeParameter() ? mappedFromOf(type) : written;
  const isKnown = source && isObjectLike(source) && !dependsOnTypeParameter(source);
  return isKnown && checker.getIndexInfosOfType(source).length === 0 ? source : undefined;
}

/** Of a conditional type that does not recur. Its constraint has only the branch that the constraint of its argument takes. */
export function outcomesOf(checker: ts.TypeChecker, type: ts.Type): ts.Type[] {
  if (!(type.flags & TypeFlags.Conditional)) return [];
  // Printing it is what makes the checker work them out.
  checker.typeToString(
    type,
    undefined,
    ts.TypeFormatFlags.InTypeAlias | ts.TypeFormatFlags.NoTruncation,
  );
  const { resolvedTrueType, resolvedFalseType } = type as ts.ConditionalType;
  const outcomes = [resolvedTrueType, resolvedFalseType].filter((each) => each !== undefined);
  return outcomes.length === 2 && outcomes.every(({ flags }) => !(flags & TypeFlags.Conditional))
    ? outcomes
    : [];
}

/** The outcomes of a conditional type as written, other than `never`. Any other type is its own. */
function branchesOf(node: ts.TypeNode): ts.TypeNode[] {
  if (ts.isConditionalTypeNode(node)) return [node.trueType, node.falseType].flatMap(branchesOf);
  return node.kind === ts.SyntaxKind.NeverKeyword ? [] : [node];
}

/** The checker lists the fields of `{ [K in keyof S & keyof User]: … }` as if every `S` had them. */
export function hasOpenKeys(checker: ts.TypeChecker, type: ts.Type): boolean {
  if (!(objectFlagsOf(type) & ts.ObjectFlags.Mapped) || !dependsOnTypeParameter(type)) return false;
  return selectionSourceOf(checker, type) !== undefined || mappedFromOf(type) === undefined;
}

/** The name and the arguments of one of TypeScript's own utility types. */
export function utilityOf(
  project: Project,
  type: ts.Type,
): [name?: string | undefined, ...ts.Type[]] {
  const { aliasSymbol, aliasTypeArguments = [] } = type;
  return project.isPlatformSymbol(aliasSymbol) ? [aliasSymbol?.name, ...aliasTypeArguments] : [];
}
