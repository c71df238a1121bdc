import type { Field, IndexSignature, ObjectType, Type } from '../model.js';
import type { CodecContext, CodecSite } from './codec-context.js';
import {
  arrayLiteral,
  block,
  call,
  chain,
  objectLiteral,
  when,
  type Code,
  type Line,
} from './layout.js';
import { fromStubSupport } from './library.js';
import { templateCode } from './templates.js';
import { pascalCase, propertyKeyCode, stringLiteral } from './text.js';

/** The compiler gives up on the flow of a function with about a thousand branches. */
const MAX_FIELDS_PER_FUNCTION = 300;

/** The statements that convert an object: one for each field, in the order of their declaration. */
export function objectBody(
  codecs: CodecContext,
  type: Type,
  object: ObjectType,
  site: CodecSite,
): Line[] {
  const helper = (name: string, ...args: Code[]): Code => call(codecs.helper(site, name), ...args);
  const expected = stringLiteral(codecs.table.display(type));

  // As many fields as possible go into one literal, so that every result has the same shape. When
  // encoding that includes the absent ones, which JSON.stringify leaves out.
  const firstAssigned = object.fields.findIndex(
    (field) => isInherited(field.name) || (field.optional && site.direction !== 'encode'),
  );
  const inLiteral = object.fields.slice(
    0,
    Math.min(firstAssigned < 0 ? Infinity : firstAssigned, MAX_FIELDS_PER_FUNCTION),
  );
  const properties = inLiteral.map((field) => {
    const name = `${propertyKeyCode(field.name)}:`;
    const value = fieldValue(codecs, field, site);
    return mayBeAbsent(codecs, field) ? chain(name, value) : [name, ' ', value];
  });
  const fields = codecs.scope.useType(fromStubSupport('Fields'));

  const lines: Line[] = [
    ...when(['!', helper('enter', 'value', 'walk', 'key', expected)], 'return undefined;'),
    [`const result: ${fields} = `, objectLiteral(properties, true), ';'],
    ...assignments(codecs, object.fields.slice(inLiteral.length), site),
  ];
  if (object.indexes.length > 0) {
    const names = [...object.fields.map(({ name }) => name), ...(object.withheld ?? [])];
    const declared = names.map((name) => stringLiteral(name));
    const details = [signatures(codecs, object.indexes, site)];
    if (declared.length > 0) details.push(arrayLiteral(declared));
    lines.push([helper('entries', 'value', 'walk', 'result', ...details), ';']);
    const others = object.indexes.find(({ key }) => key.kind === 'string');
    if (object.keepsAllFields && others && site.direction !== 'decode') {
      const converter = codecs.converter(others.value, { ...site, name: `${site.name}Value` });
      lines.push([
        helper('getters', 'value', 'walk', 'result', converter, arrayLiteral(declared)),
        ';',
      ]);
    }
  }
  if (codecs.table.isWeakInUnion(object)) lines.push([helper('weak', 'walk', 'result'), ';']);
  if (object.instanceOf !== undefined && site.direction !== 'encode') {
    const name = type.kind === 'ref' ? type.id : site.name;
    const dataClass = codecs.scope.useValue(object.instanceOf, name);
    lines.push([
      helper('instance', 'value', 'walk', 'result', dataClass, stringLiteral(name)),
      ';',
    ]);
  }
  return [...lines, ['return ', helper('leave', 'value', 'walk', 'key', 'result'), ';']];
}

/** Reads a field of `value`, without mistaking what every object inherits for it. */
export function fieldAccess(codecs: CodecContext, name: string, site: CodecSite): Code {
  if (!isInherited(name)) return `value[${stringLiteral(name)}]`;
  return call(codecs.helper(site, 'getOwn'), 'value', stringLiteral(name));
}

function isInherited(name: string): boolean {
  return name in Object.prototype;
}

function assignments(codecs: CodecContext, fields: readonly Field[], site: CodecSite): Line[] {
  const assign = (some: readonly Field[]): Line[] =>
    some.flatMap((field) => assignment(codecs, field, site));
  const type = codecs.scope.useType(fromStubSupport('Fields'));
  const lines = assign(fields.slice(0, MAX_FIELDS_PER_FUNCTION));
  for (
    let start = MAX_FIELDS_PER_FUNCTION;
    start < fields.length;
    start += MAX_FIELDS_PER_FUNCTION
  ) {
    const name = codecs.scope.claim(`fieldsFrom${start}`);
    const body = assign(fields.slice(start, start + MAX_FIELDS_PER_FUNCTION));
    lines.push(
      ...block(`function ${name}(value: ${type}, result: ${type}): void`, body),
      `${name}(value, result);`,
    );
  }
  return lines;
}

function assignment(codecs: CodecContext, field: Field, site: CodecSite): Line[] {
  const name = stringLiteral(field.name);
  const value = field.optional
    ? presentValue(codecs, field, site)
    : fieldValue(codecs, field, site);
  const statement = isInherited(field.name)
    ? [call(codecs.helper(site, 'setOwn'), 'result', name, value), ';']
    : [`result[${name}] = `, value, ';'];
  return field.optional ? when(isPresent(codecs, field, site), statement) : [statement];
}

function fieldValue(codecs: CodecContext, field: Field, site: CodecSite): Code {
  const value = presentValue(codecs, field, site);
  if (!mayBeAbsent(codecs, field)) return value;
  return chain(isPresent(codecs, field, site), ['? ', value], ': undefined');
}

function mayBeAbsent(codecs: CodecContext, field: Field): boolean {
  return field.optional || codecs.table.allows(field.type, 'undefined');
}

function isPresent(codecs: CodecContext, field: Field, site: CodecSite): Code {
  const value = fieldAccess(codecs, field.name, site);
  if (site.direction === 'encode' || codecs.table.allows(field.type, 'null')) {
    return [value, ' !== undefined'];
  }
  return call(codecs.helper(site, 'isPresent'), value, 'walk');
}

function presentValue(codecs: CodecContext, field: Field, site: CodecSite): Code {
  return codecs.convert(
    codecs.table.withoutUndefined(field.type),
    { ...site, name: site.name + (pascalCase(field.name) || 'Field') },
    fieldAccess(codecs, field.name, site),
    stringLiteral(field.name),
  );
}

/** A key is converted by the first signature, in this order, that covers it. */
export function narrowestFirst(indexes: readonly IndexSignature[]): IndexSignature[] {
  const breadth = ({ key }: IndexSignature): number =>
    key.kind === 'template' ? -key.texts.join('').length : key.kind === 'number' ? -Infinity : 1;
  return indexes.toSorted((a, b) => breadth(a) - breadth(b));
}

function signatures(
  codecs: CodecContext,
  indexes: readonly IndexSignature[],
  site: CodecSite,
): Code {
  return arrayLiteral(
    narrowestFirst(indexes).map(({ key, value }) =>
      objectLiteral([
        ['key: ', key.kind === 'template' ? templateCode(key) : stringLiteral(key.kind)],
        `value: ${codecs.converter(value, { ...site, name: `${site.name}Value` })}`,
      ]),
    ),
  );
}
