// Compares two types that are no unions.

import { matchesTemplate } from '../../runtime/values/templates.js';
import { isListShape, type Shape } from '../emit/shape.js';
import type { BinaryClass, Type } from '../model.js';
import { demand, unmet } from './goal.js';
import type { Demand, WireForm, Goal, VersionPair } from './goal.js';
import { demandsOfLists } from './lists.js';
import { demandsOfObjects } from './objects.js';
import { isDataClass } from './shapes.js';
import { includesTemplate } from './templates.js';

const byteClasses: readonly BinaryClass[] = [
  'Buffer',
  'Uint8Array',
  'Uint8ClampedArray',
  'ArrayBuffer',
  'DataView',
];

const objectKinds: readonly Shape['kind'][] = [
  'object',
  'array',
  'tuple',
  'set',
  'map',
  'date',
  'url',
  'regexp',
  'binary',
  'non-primitive',
];

/** Whether `read` takes the values of `written` for what they are, leaving their parts aside. */
export function mayRead(written: Shape, read: Shape, form: WireForm): boolean {
  switch (read.kind) {
    case 'unknown':
      return true;
    case 'non-nullish':
      return written.kind !== 'null' && written.kind !== 'unknown';
    case 'non-primitive':
      return objectKinds.includes(written.kind);
    case 'string':
    case 'number':
    case 'boolean':
      if (written.kind === 'literal') return typeof written.value === read.kind;
      return read.kind === (written.kind === 'template' ? 'string' : written.kind);
    case 'literal':
      return written.kind === 'literal' && written.value === read.value;
    case 'bigint':
      return written.kind === 'bigint' || written.kind === 'bigint-literal';
    case 'bigint-literal':
      return written.kind === 'bigint-literal' && written.digits === read.digits;
    case 'template':
      if (written.kind === 'template') return includesTemplate(read, written);
      return (
        written.kind === 'literal' &&
        typeof written.value === 'string' &&
        matchesTemplate(written.value, read)
      );
    case 'codec':
      // The marker names the codec.
      return written.kind === 'codec' && (form !== 'value' || written.name === read.name);
    case 'binary':
      return written.kind === 'binary' && mayReadBinary(written.class, read.class, form);
    default:
      return isListShape(read) ? isListShape(written) : written.kind === read.kind;
  }
}

function mayReadBinary(written: BinaryClass, read: BinaryClass, form: WireForm): boolean {
  if (written === read || (written === 'Buffer' && read === 'Uint8Array')) return true;
  // The marker names the class, and plain base64 does not.
  return form !== 'value' && byteClasses.includes(written) && byteClasses.includes(read);
}

/** For a pair that `mayRead` has passed. */
export function demandsOfMembers(route: VersionPair, goal: Goal): Demand[] {
  const { form } = goal;
  const written = route.writer.table.shapeOf(goal.written);
  const read = route.reader.table.shapeOf(goal.read);
  if (route.reader.table.isOpen(read)) return demandsOfOpenReader(route, written, form);
  if (written.kind === 'object' && read.kind === 'object') {
    return demandsOfObjects(route, written, read, form);
  }
  if (isListShape(written) && isListShape(read)) return demandsOfLists(route, written, read, form);
  if (written.kind === 'codec' && read.kind === 'codec') {
    return [demand('', { written: written.wire, read: read.wire, form: 'typed' })];
  }
  if (written.kind === 'set' && read.kind === 'set') {
    return [demand('[]', { written: written.element, read: read.element, form })];
  }
  if (written.kind !== 'map' || read.kind !== 'map') return [];
  return [
    demand('[].key', { written: written.key, read: read.key, form }),
    demand('[].value', { written: written.value, read: read.value, form }),
  ];
}

function demandsOfOpenReader(route: VersionPair, written: Shape, form: WireForm): Demand[] {
  if (form === 'value') {
    const isInstance = (shape: Shape): boolean => isDataClass(shape) || shape.kind === 'codec';
    if (!route.writer.contentsOf(written).some(isInstance)) return [];
    return [
      unmet(
        '',
        `the ${route.writer.age} contract may send a class instance, which an undeclared type refuses`,
      ),
    ];
  }
  const value: Type = { kind: 'unknown' };
  if (isListShape(written))
    return demandsOfLists(route, written, { kind: 'array', element: value }, form);
  if (written.kind !== 'object') return [];
  const indexes = [{ key: { kind: 'string' }, value }] as const;
  return demandsOfObjects(route, written, { kind: 'object', fields: [], indexes }, form);
}
