// Sorts types as `KindOf` and `Label` in runtime/stubs/shape.ts do, which the stub's paths rely on.

import { ts } from 'ts-morph';
import { OUTLINE_GLOBALS } from '../../outline.js';
import type { Outline } from '../../outline.js';
import { isKeyedBySymbol, isNonPublic } from '../symbols.js';
import { dependsOnTypeParameter } from '../types/generic-forms.js';

const { TypeFlags } = ts;

const KEYWORDS: readonly (readonly [ts.TypeFlags, string])[] = [
  [TypeFlags.StringLike, 'string'],
  [TypeFlags.NumberLike, 'number'],
  [TypeFlags.BooleanLike, 'boolean'],
  [TypeFlags.BigIntLike, 'bigint'],
  [TypeFlags.ESSymbolLike, 'symbol'],
];

const KINDS_BY_KEYS: readonly (readonly [kind: string, ...keys: string[]])[] = [
  ['uncertain', 'amqp-remoting'],
  ['map', 'forEach', 'has', 'size', 'get'],
  ['set', 'forEach', 'has', 'size'],
  ['Date', 'getTimezoneOffset', 'toISOString'],
  ['RegExp', 'exec', 'lastIndex', 'ignoreCase'],
  ['URL', 'href', 'searchParams', 'toJSON'],
  ['Buffer', 'byteLength', 'readUInt8'],
  ['typed array', 'byteLength', 'BYTES_PER_ELEMENT'],
  ['DataView', 'byteLength', 'getUint8'],
  ['ArrayBuffer', 'byteLength', 'slice'],
];

const STAND_FOR_OTHERS =
  TypeFlags.Union | TypeFlags.Substitution | TypeFlags.TypeParameter | TypeFlags.Never;

const kinds = new WeakMap<ts.Type, string>();

/** Of a type that is no union. It is `uncertain` where compilers, or their options, may disagree. */
export function kindOf(checker: ts.TypeChecker, type: ts.Type): string {
  const kind = kinds.get(type) ?? findKind(checker, type);
  kinds.set(type, kind);
  return kind;
}

function findKind(checker: ts.TypeChecker, type: ts.Type): string {
  if (type.flags & (TypeFlags.Any | TypeFlags.Unknown)) return 'unknown';
  if (type.flags & (TypeFlags.Null | TypeFlags.VoidLike)) return 'nullish';
  if (type.flags & TypeFlags.NonPrimitive) return 'non-primitive';
  if (dependsOnTypeParameter(type)) return 'uncertain';
  const parts = type.isIntersection() ? type.types : [type];
  if (parts.some((part) => part.flags & TypeFlags.Substitution || mayRenameLater(part)))
    return 'uncertain';
  const keyword = KEYWORDS.find(([flags]) => parts.some((part) => part.flags & flags));
  if (keyword) return scalarOutlineOf(checker, type) ? keyword[1] : 'uncertain';
  if (type.isIntersection() && checker.isTypeAssignableTo(type, checker.getNeverType()))
    return 'never';
  if (checker.isArrayLikeType(type)) return 'list';
  if (type.getCallSignatures().length > 0) return 'function';
  if (type.getStringIndexType()) return 'object';

  const has = (key: string): boolean => {
    const property = type.getProperty(key);
    return property !== undefined && !isNonPublic(property);
  };
  const [kind] = KINDS_BY_KEYS.find(([, ...keys]) => keys.every(has)) ?? [];
  if (kind === 'typed array') return typedArrayNameOf(checker, type) ?? 'uncertain';
  if (kind) return kind;
  return !has('byteLength') && wellKnown(type, 'asyncIterator') ? 'stream' : 'object';
}

function wellKnown(type: ts.Type, name: string): ts.Symbol | undefined {
  return type
    .getProperties()
    .find((each) => isKeyedBySymbol(each) && each.name.startsWith(`__@${name}@`));
}

function typedArrayNameOf(checker: ts.TypeChecker, type: ts.Type): string | undefined {
  const tag = wellKnown(type, 'toStringTag');
  const name = tag && checker.getTypeOfSymbol(tag);
  return name?.isStringLiteral() ? name.value : undefined;
}

export function isPrimitiveKind(kind: string): boolean {
  return kind === 'nullish' || KEYWORDS.some(([, name]) => name === kind);
}

/** The members of some types' union, each once. A method's type parameter is its constraint, as it is to `infer`. */
export function membersOf(checker: ts.TypeChecker, types: readonly ts.Type[]): ts.Type[] {
  const [only] = types;
  if (only && types.length === 1 && !(only.flags & STAND_FOR_OTHERS)) return [only];
  const members = types.flatMap((type): ts.Type[] => {
    if (type.isUnion()) return membersOf(checker, type.types);
    // `NoInfer<T>` outlives instantiation.
    if (type.flags & TypeFlags.Substitution)
      return membersOf(checker, [(type as ts.SubstitutionType).baseType]);
    if (type.flags & TypeFlags.TypeParameter && hasOwnConstraint(type))
      return membersOf(checker, [type.getConstraint() ?? checker.getUnknownType()]);
    return type.flags & TypeFlags.Never ? [] : [type];
  });
  return members.length > 1 ? [...new Set(members)] : members;
}

/** Whether it belongs to a method, and its constraint names no type parameter of that method. */
function hasOwnConstraint(parameter: ts.Type): boolean {
  const declaration = parameter.getSymbol()?.declarations?.find(ts.isTypeParameterDeclaration);
  if (!declaration || !ts.isFunctionLike(declaration.parent)) return false;
  const names = declaration.parent.typeParameters?.map(({ name }) => name.text) ?? [];
  const namesOne = (node: ts.Node): boolean =>
    ts.isIdentifier(node) ? names.includes(node.text) : (node.forEachChild(namesOne) ?? false);
  return !declaration.constraint || !namesOne(declaration.constraint);
}

/** A mapped type whose `as` clause may wait for a method's type argument. */
function mayRenameLater(type: ts.Type): boolean {
  const declaration = type.getSymbol()?.declarations?.[0];
  if (!declaration || !ts.isMappedTypeNode(declaration) || !declaration.nameType) return false;
  return (
    type.aliasTypeArguments?.some(dependsOnTypeParameter) ??
    ts.findAncestor(declaration, ts.isFunctionLike)?.typeParameters !== undefined
  );
}

/** A primitive as it can be written without importing anything. Nothing where that would not be exact. */
export function scalarOutlineOf(checker: ts.TypeChecker, type: ts.Type): Outline | undefined {
  const keyword = (name: string): Outline => ({ kind: 'keyword', name });
  if (type.isIntersection()) return brandedOutlineOf(checker, type);
  if (type.isStringLiteral()) return { kind: 'literal', value: type.value };
  if (type.isNumberLiteral())
    return Number.isFinite(type.value) ? { kind: 'literal', value: type.value } : undefined;
  if (type.flags & TypeFlags.BooleanLiteral)
    return { kind: 'literal', value: checker.isTypeAssignableTo(type, checker.getTrueType()) };
  if (type.flags & TypeFlags.BigIntLiteral) {
    const { negative, base10Value } = (type as ts.BigIntLiteralType).value;
    return { kind: 'literal', value: BigInt(`${negative ? '-' : ''}${base10Value}`) };
  }
  if (type.flags & TypeFlags.Null) return keyword('null');
  if (type.flags & TypeFlags.Undefined) return keyword('undefined');
  if (type.flags & TypeFlags.Void) return keyword('void');
  // An enum's computed member has no value that a type could name.
  if (type.flags & TypeFlags.Enum) return undefined;
  if (type.flags & TypeFlags.TemplateLiteral) {
    const { texts, types } = type as ts.TemplateLiteralType;
    const holes = types.map((hole) => holeOutlineOf(checker, hole));
    return holes.every((hole) => hole !== undefined)
      ? { kind: 'template', texts, holes }
      : undefined;
  }
  if (type.flags & TypeFlags.StringMapping) {
    const name = OUTLINE_GLOBALS.find((global) => global === type.symbol.name);
    const inner = holeOutlineOf(checker, (type as ts.StringMappingType).type);
    return name && inner && { kind: 'global', name, args: [inner] };
  }
  const [, name] = KEYWORDS.find(([flags]) => type.flags & flags) ?? [];
  return name === undefined ? undefined : keyword(name);
}

// Versions of the compiler treat a brand in a hole differently.
function holeOutlineOf(checker: ts.TypeChecker, hole: ts.Type): Outline | undefined {
  return hole.isIntersection() ? undefined : scalarOutlineOf(checker, hole);
}

function brandedOutlineOf(checker: ts.TypeChecker, type: ts.IntersectionType): Outline | undefined {
  const [primitive, ...more] = type.types.filter(({ flags }) => !(flags & TypeFlags.Object));
  if (!primitive || more.length > 0) return undefined;
  const plain = scalarOutlineOf(checker, primitive);
  if (plain?.kind === 'keyword' || primitive.flags & TypeFlags.BooleanLiteral) return plain;
  // Some versions drop an empty brand from a pattern, and some do not.
  const isEmpty = type.types.every(
    (part) => part === primitive || part.getProperties().length === 0,
  );
  const [, name] = KEYWORDS.find(([flags]) => primitive.flags & flags) ?? [];
  return isEmpty || name === undefined ? undefined : { kind: 'keyword', name };
}

/** What tells a field of one object from that of another. Nothing where that is uncertain. */
export function labelsOf(checker: ts.TypeChecker, types: readonly ts.Type[]): string[] | undefined {
  const members = membersOf(checker, types).map((type) => ({ type, kind: kindOf(checker, type) }));
  if (members.some(({ kind }) => kind === 'uncertain' || kind === 'never')) return undefined;
  if (members.some(({ kind }) => kind === 'unknown')) return ['unknown'];
  const labels = members.flatMap(({ type, kind }) => {
    if (kind === 'nullish') return [];
    const scalar = isPrimitiveKind(kind) ? scalarOutlineOf(checker, type) : undefined;
    if (scalar?.kind !== 'literal') return kind;
    return `${{ string: '"', number: '#', bigint: 'n' }[kind] ?? ''}${scalar.value}`;
  });
  return labels.length > 0 ? labels : ['empty'];
}
