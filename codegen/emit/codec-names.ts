import type { Type } from '../model.js';
import { pascalCase } from './text.js';

const maxLength = 40;

/** A name such as `LineArray` or `DateOrNull`, for a type that is simple enough to have one. */
export function nameFromStructure(type: Type): string | undefined {
  const name = spell(type);
  return name !== undefined && name.length <= maxLength ? name : undefined;
}

function spell(type: Type): string | undefined {
  switch (type.kind) {
    case 'ref':
      return /\d$/.test(type.id) ? undefined : type.id;
    case 'codec':
      return pascalCase(type.display).replace(/^(?=\d|$)/, 'Own');
    case 'binary':
      return type.class;
    case 'array':
      return join([type.element], '', type.element.kind === 'union' ? 'ArrayOf%' : '%Array');
    case 'set':
      return join([type.element], '', type.element.kind === 'union' ? 'SetOf%' : '%Set');
    case 'map':
      return join([type.key, type.value], 'To', '%Map');
    case 'union': {
      const isOptional = type.members.some(({ kind }) => kind === 'undefined');
      const members = type.members
        .filter(({ kind }) => kind !== 'undefined')
        .sort((a, b) => Number(a.kind === 'null') - Number(b.kind === 'null'));
      return join(members, 'Or', isOptional ? 'Optional%' : '%');
    }
    case 'literal':
    case 'bigint-literal':
    case 'template':
    case 'tuple':
    case 'object':
      return undefined;
    default:
      return pascalCase(type.kind);
  }
}

function join(types: readonly Type[], separator: string, pattern: string): string | undefined {
  const names = types.map(spell);
  return names.includes(undefined) ? undefined : pattern.replace('%', () => names.join(separator));
}
