import { ts } from 'ts-morph';
import type { SimpleKind, TemplateHole, Type } from '../../model.js';
import { withoutBrands } from './brands.js';
import { isEmptyObject, readEmptyObject } from './empty.js';
import type { PartReader } from './part-reader.js';
import { isObjectLike } from './parts.js';
import type { TypeSite } from './site.js';

const { TypeFlags } = ts;

const SIMPLE_KINDS: readonly (readonly [ts.TypeFlags, SimpleKind])[] = [
  [TypeFlags.Any | TypeFlags.Unknown, 'unknown'],
  [TypeFlags.String, 'string'],
  // An enum's computed member can be any number.
  [TypeFlags.Number | TypeFlags.NumberLiteral | TypeFlags.Enum, 'number'],
  [TypeFlags.Boolean, 'boolean'],
  [TypeFlags.BigInt, 'bigint'],
  [TypeFlags.Null, 'null'],
  [TypeFlags.Undefined | TypeFlags.Void, 'undefined'],
  [TypeFlags.NonPrimitive, 'non-primitive'],
  [TypeFlags.Never, 'never'],
];

const CASE_HOLES: Partial<Record<string, TemplateHole>> = {
  Uppercase: 'uppercase',
  Lowercase: 'lowercase',
  Capitalize: 'capitalize',
  Uncapitalize: 'uncapitalize',
};

/** Reads a type that holds no other. Gives nothing for unions, containers and objects. */
export function readScalar(reader: PartReader, type: ts.Type, site: TypeSite): Type | undefined {
  const literal = literalOf(reader.checker, type);
  if (literal) return literal;
  if (type.isUnion() && !(type.flags & TypeFlags.Boolean)) return undefined;
  const simple = SIMPLE_KINDS.find(([flags]) => type.flags & flags);
  if (simple) return { kind: simple[1] };
  const readIfEmpty = (): Type | undefined =>
    isEmptyObject(reader.project, type) ? readEmptyObject(reader, type) : undefined;
  if (type.flags & TypeFlags.Object) return readIfEmpty();

  if (type.isIntersection()) {
    if (!isObjectLike(type)) return refusePattern(reader, type, site);
    // Members that contradict each other, as in `{ kind: 'a' } & { kind: 'b' }`.
    const isEmpty = reader.checker.isTypeAssignableTo(type, reader.checker.getNeverType());
    return isEmpty ? { kind: 'never' } : readIfEmpty();
  }
  if (type.flags & (TypeFlags.TemplateLiteral | TypeFlags.StringMapping)) {
    return readTemplate(reader, type, site);
  }
  if (type.flags & TypeFlags.ESSymbolLike) {
    return reader.refuse(site, {
      message: 'a symbol exists only in its own process, so it cannot travel',
      hint: 'Use a string, or a union of string literals.',
    });
  }
  return reader.refuse(site, {
    message: `the values of ${reader.display(type)} cannot be checked`,
    hint: 'Use a concrete type, or unknown.',
  });
}

function literalOf(checker: ts.TypeChecker, type: ts.Type): Type | undefined {
  if (type.isStringLiteral() || (type.isNumberLiteral() && Number.isFinite(type.value))) {
    return { kind: 'literal', value: type.value };
  }
  if (type.flags & TypeFlags.BooleanLiteral) {
    return { kind: 'literal', value: checker.isTypeAssignableTo(type, checker.getTrueType()) };
  }
  if (type.flags & TypeFlags.BigIntLiteral) {
    const { negative, base10Value } = (type as ts.BigIntLiteralType).value;
    return { kind: 'bigint-literal', digits: negative ? `-${base10Value}` : base10Value };
  }
  return undefined;
}

function readTemplate(reader: PartReader, type: ts.Type, site: TypeSite): Type {
  const { texts, types } =
    type.flags & TypeFlags.TemplateLiteral
      ? (type as ts.TemplateLiteralType)
      : { texts: ['', ''], types: [type] };
  const holes = types.map((hole) => holeOf(withoutBrands(reader.project, hole)));
  if (!holes.every((hole) => hole !== undefined)) return refusePattern(reader, type, site);
  return { kind: 'template', texts: [...texts], holes };
}

function holeOf(type: ts.Type): TemplateHole | undefined {
  if (type.flags & (TypeFlags.String | TypeFlags.Any)) return 'string';
  if (type.flags & (TypeFlags.Number | TypeFlags.Enum)) return 'number';
  if (type.flags & TypeFlags.BigInt) return 'bigint';
  if (!(type.flags & TypeFlags.StringMapping)) return undefined;
  const mapping = type as ts.StringMappingType;
  return holeOf(mapping.type) === 'string' ? CASE_HOLES[mapping.symbol.name] : undefined;
}

function refusePattern(reader: PartReader, type: ts.Type, site: TypeSite): Type {
  return reader.refuse(site, {
    message: `${reader.display(type)} combines patterns in a way that cannot be checked`,
    hint: 'Write it as one template literal type, or use string.',
    isOnlyUncheckable: true,
  });
}
