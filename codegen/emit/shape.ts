import type { Method, Signature, TupleType, Type } from '../model.js';

/** A type with its `ref` followed. */
export type Shape = Exclude<Type, { kind: 'ref' }>;

export function signaturesOf(method: Method): readonly Signature[] {
  return method.overloads ?? [method];
}

export function isListShape({ kind }: Shape): boolean {
  return kind === 'array' || kind === 'tuple';
}

/** Anything but a list gives the empty tuple. */
export function asTuple(list: Shape): TupleType {
  if (list.kind === 'tuple') return list;
  const rest: Type = list.kind === 'array' ? list.element : { kind: 'never' };
  return { kind: 'tuple', required: [], optional: [], rest, trailing: [] };
}

export function partsOf(shape: Shape): readonly Type[] {
  if (shape.kind === 'codec') return [shape.wire];
  if (shape.kind === 'set') return [shape.element];
  if (shape.kind === 'map') return [shape.key, shape.value];
  if (shape.kind === 'union') return shape.members;
  if (shape.kind === 'object') {
    return [...shape.fields.map(({ type }) => type), ...shape.indexes.map(({ value }) => value)];
  }
  if (!isListShape(shape)) return [];
  const { required, optional, rest, trailing } = asTuple(shape);
  return [...required, ...optional, ...trailing].concat(rest ?? []);
}
