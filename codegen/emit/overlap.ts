// Whether two types can be shown to share nothing: no value, and no JSON.

import { specialNumbers } from '../../runtime/values/scalars.js';
import { matchesTemplate } from '../../runtime/values/templates.js';
import type { ObjectType, TupleType, Type } from '../model.js';
import type { Shape } from './shape.js';
import type { TypeTable } from './type-table.js';

export type JsonKind = 'string' | 'number' | 'boolean' | 'null' | 'array' | 'object';

/** How far into two objects to look for what sets them apart. Discriminants are near the top. */
const searchDepth = 3;

/** The kinds of JSON that a type's decoder may accept, its usual one first. */
export function jsonKindsOf(shape: Shape): readonly JsonKind[] {
  switch (shape.kind) {
    case 'number':
      return ['number', 'string'];
    case 'bigint':
    case 'bigint-literal':
      return ['string', 'number'];
    case 'literal':
      if (shape.value === Infinity || shape.value === -Infinity) return ['string'];
      return [typeof shape.value as JsonKind];
    case 'string':
    case 'template':
    case 'date':
    case 'url':
    case 'regexp':
    case 'binary':
      return ['string'];
    case 'null':
    case 'undefined':
      return ['null'];
    case 'array':
    case 'tuple':
    case 'set':
    case 'map':
      return ['array'];
    case 'boolean':
    case 'object':
      return [shape.kind];
    default:
      return ['string', 'number', 'boolean', 'null', 'array', 'object'];
  }
}

/** As `jsonKindsOf`, for any member of a union. */
export function jsonKindsOfMember(table: TypeTable, member: Type): readonly JsonKind[] {
  const shape = table.shapeOf(member);
  if (shape.kind !== 'codec') return jsonKindsOf(shape);
  const kinds = table.membersOf(shape.wire).flatMap((each) => jsonKindsOfMember(table, each));
  return [...new Set<JsonKind>(mayBeMarked(table, shape.wire) ? [...kinds, 'object'] : kinds)];
}

export function areApart(table: TypeTable, a: Type, b: Type, depth = searchDepth): boolean {
  if (table.keyOf(a) === table.keyOf(b)) return false;
  if (mayBeMarked(table, a) && mayBeJsonObject(table, b)) return false;
  if (mayBeMarked(table, b) && mayBeJsonObject(table, a)) return false;
  const others = table.membersOf(b).map((member) => table.shapeOf(member));
  return table
    .membersOf(a)
    .every((member) =>
      others.every((other) => shapesApart(table, table.shapeOf(member), other, depth)),
    );
}

/** Errs towards yes, because the exact answer depends on `areApart`. */
function mayBeMarked(table: TypeTable, type: Type): boolean {
  if (table.allows(type, 'null') && table.allows(type, 'undefined')) return true;
  const members = table.membersOf(type).filter((member) => table.unitOf(member)?.value !== null);
  const defined = members.filter((member) => table.shapeOf(member).kind !== 'undefined');
  return defined.length > 1 && defined.some((member) => table.unitOf(member) === undefined);
}

function mayBeJsonObject(table: TypeTable, type: Type): boolean {
  return (
    mayBeMarked(table, type) ||
    table.membersOf(type).some((member) => jsonKindsOf(table.shapeOf(member)).includes('object'))
  );
}

function shapesApart(table: TypeTable, a: Shape, b: Shape, depth: number): boolean {
  if (table.isOpen(a) || table.isOpen(b)) return false;
  if (a.kind === 'codec' || b.kind === 'codec') {
    // Whatever its JSON, a codec's value may fit any type but these.
    const isNullish = [a, b].some(({ kind }) => kind === 'null' || kind === 'undefined');
    return isNullish && areApart(table, table.wireOf(a), table.wireOf(b), depth);
  }
  const shared = jsonKindsOf(a).filter((kind) => jsonKindsOf(b).includes(kind));
  if (shared.length === 0) return true;
  if (a.kind === 'literal' && b.kind === 'literal') return String(a.value) !== String(b.value);
  if (a.kind === 'bigint-literal' && b.kind === 'bigint-literal') return a.digits !== b.digits;
  if (a.kind === 'object' && b.kind === 'object') return objectsApart(table, a, b, depth);
  if (a.kind === 'tuple' && b.kind === 'tuple') return tuplesApart(table, a, b, depth);
  return shared.length === 1 && shared[0] === 'string' && stringsApart(a, b);
}

function objectsApart(table: TypeTable, a: ObjectType, b: ObjectType, depth: number): boolean {
  if (depth === 0) return false;
  return a.fields.some((field) => {
    const other = b.fields.find(({ name }) => name === field.name);
    return other !== undefined && areApart(table, field.type, other.type, depth - 1);
  });
}

function tuplesApart(table: TypeTable, a: TupleType, b: TupleType, depth: number): boolean {
  const shortest = (tuple: TupleType): number => tuple.required.length + tuple.trailing.length;
  const longest = (tuple: TupleType): number =>
    tuple.rest ? Infinity : tuple.required.length + tuple.optional.length;
  if (shortest(a) > longest(b) || shortest(b) > longest(a)) return true;
  if (depth === 0) return false;
  return a.required.some((element, index) => {
    const other = b.required[index];
    return other !== undefined && areApart(table, element, other, depth - 1);
  });
}

/** What each converted type's string must look like. No two of these fit one string. */
const stringForms: Partial<Record<Shape['kind'], { whole: RegExp; start: RegExp }>> = {
  date: { whole: /^[+-]?\d+-\d\d-\d\d/, start: /^[\d+-]/ },
  bigint: { whole: /^(?!-0$)-?\d+$/, start: /^[\d-]/ },
  url: { whole: /^[^/]*:/, start: /^[^/]/ },
  regexp: { whole: /^\/.*\//s, start: /^\// },
};

function stringsApart(a: Shape, b: Shape): boolean {
  return rulesOut(a, b) || rulesOut(b, a);
}

function rulesOut(a: Shape, b: Shape): boolean {
  if (a.kind === 'literal') {
    const isSameNumber = typeof a.value === 'number' && b.kind === 'number';
    return !isSameNumber && !mayReadString(b, String(a.value));
  }
  if (a.kind === 'number')
    return [...specialNumbers.keys()].every((text) => !mayReadString(b, String(text)));
  const form = formOf(b);
  if (form === undefined) return false;
  if (a.kind === 'template') return Boolean(a.texts[0]) && !form.start.test(a.texts[0] ?? '');
  return formOf(a) !== undefined && formOf(a) !== form;
}

function formOf({ kind }: Shape): (typeof stringForms)['date'] {
  return stringForms[kind === 'bigint-literal' ? 'bigint' : kind];
}

function mayReadString(shape: Shape, text: string): boolean {
  if (shape.kind === 'literal') return String(shape.value) === text;
  if (shape.kind === 'number') return specialNumbers.has(text);
  if (shape.kind === 'template') return matchesTemplate(text, shape);
  if (shape.kind === 'binary') return /^[\w+/=-]*$/.test(text);
  return formOf(shape)?.whole.test(text) ?? true;
}
