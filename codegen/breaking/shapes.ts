import type { Shape } from '../emit/shape.js';
import type { Type } from '../model.js';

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
export function isPlainJsonShape(shape: Shape): boolean {
  if (shape.kind !== 'literal') return plainKinds.has(shape.kind);
  return shape.value !== Infinity && shape.value !== -Infinity;
}

export function splitBoolean(type: Type): Type[] {
  return type.kind === 'boolean'
    ? [true, false].map((value) => ({ kind: 'literal', value }))
    : [type];
}
