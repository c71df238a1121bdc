import type { Shape } from '../emit/type-table.js';
import type { TupleType, Type } from '../model.js';

export function isList({ kind }: Shape): boolean {
  return kind === 'array' || kind === 'tuple';
}

/** Anything but a list gives the empty tuple. */
export function asTuple(list: Shape): TupleType {
  if (list.kind === 'tuple') return list;
  const rest: Type = list.kind === 'array' ? list.element : { kind: 'never' };
  return { kind: 'tuple', required: [], optional: [], rest, trailing: [] };
}

export function partsOf(shape: Shape): readonly Type[] {
  if (shape.kind === 'set') return [shape.element];
  if (shape.kind === 'map') return [shape.key, shape.value];
  if (shape.kind === 'union') return shape.members;
  if (shape.kind === 'object') {
    return [...shape.fields.map(({ type }) => type), ...shape.indexes.map(({ value }) => value)];
  }
  if (!isList(shape)) return [];
  const { required, optional, rest, trailing } = asTuple(shape);
  return [...required, ...optional, ...trailing].concat(rest ?? []);
}

export function isDataClass(shape: Shape): boolean {
  return shape.kind === 'object' && shape.instanceOf !== undefined;
}

const plainKinds = new Set<Shape['kind']>([
  'string',
  'template',
  'number',
  'boolean',
  'null',
  'never',
  'array',
  'tuple',
  'object',
  'union',
]);

/** Whether a value, leaving aside its parts and the numbers that JSON lacks, is its own JSON. */
export function isPlainJson(shape: Shape): boolean {
  if (shape.kind !== 'literal') return plainKinds.has(shape.kind);
  return shape.value !== Infinity && shape.value !== -Infinity;
}

export function splitBoolean(type: Type): Type[] {
  return type.kind === 'boolean'
    ? [true, false].map((value) => ({ kind: 'literal', value }))
    : [type];
}
