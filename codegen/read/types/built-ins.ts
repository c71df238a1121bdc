import { ts } from 'ts-morph';
import type { BinaryClass, Type } from '../../model.js';
import type { Project } from '../project/project.js';
import {
  isClassInstance,
  isOptional,
  lineageOf,
  objectFlagsOf,
  targetOf,
  writtenName,
} from '../symbols.js';
import { isWrittenAsData, mayBeBrand, realPropertiesOf } from './brands.js';
import { codecHintFor } from './codec-types.js';
import type { PartReader } from './part-reader.js';
import { within } from './site.js';
import type { TypeSite } from './site.js';

const BINARY_CLASSES: readonly BinaryClass[] = [
  'Buffer',
  'ArrayBuffer',
  'DataView',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
];

type BuiltInKind = Type | 'array' | 'set' | 'map';

const SHAPES = new Map<string, BuiltInKind>([
  ['Array', 'array'],
  ['ReadonlyArray', 'array'],
  ['Set', 'set'],
  ['ReadonlySet', 'set'],
  ['Map', 'map'],
  ['ReadonlyMap', 'map'],
  ['Date', { kind: 'date' }],
  ['URL', { kind: 'url' }],
  ['RegExp', { kind: 'regexp' }],
  ...BINARY_CLASSES.map((name): [string, BuiltInKind] => [name, { kind: 'binary', class: name }]),
]);

export interface BuiltIn {
  readonly type: ts.Type;
  readonly shape: BuiltInKind;
}

/** The built-in that `type` is, extends, intersects or maps, as `Readonly<Date>` does. */
export function builtInBehind(project: Project, type: ts.Type): BuiltIn | undefined {
  const candidates = lineageOf(project.checker, type).map(
    (ancestor) => mappedSourceOf(project, ancestor) ?? ancestor,
  );
  for (const candidate of candidates) {
    const symbol = candidate.getSymbol();
    const shape = symbol && SHAPES.get(symbol.name);
    if (shape && project.isPlatformSymbol(symbol)) return { type: candidate, shape };
  }
  return undefined;
}

export function readBuiltIn(
  reader: PartReader,
  type: ts.Type,
  builtIn: BuiltIn,
  site: TypeSite,
): Type {
  const { shape } = builtIn;
  const added = type === builtIn.type ? [] : addedProperties(reader.project, type, builtIn.type);
  // `{ 0: T }` is the usual way to say that an array is not empty.
  const leading = shape === 'array' ? leadingElements(added) : [];
  const extra = added.find((property) => !leading.includes(property));
  const isSubclass = isClassInstance(type) && type !== builtIn.type;
  const addsEntries = reader.checker
    .getIndexInfosOfType(type)
    .some(
      (index) =>
        index.keyType.flags & ts.TypeFlags.StringLike && !(index.type.flags & ts.TypeFlags.Never),
    );
  if (extra || isSubclass || addsEntries) {
    const base = builtIn.type.symbol.name;
    const addition = extra ? writtenName(extra) : addsEntries && 'an index signature';
    const loss = addition ? `adds ${addition} to ${base}` : `is a subclass of ${base}`;
    return reader.refuse(site, {
      message: `${reader.display(type)} ${loss}, which would be lost on the way`,
      hint: `Use a plain ${base}, or an object that holds one beside the other data.`,
      anywhere: isSubclass ? codecHintFor(reader, type) : undefined,
    });
  }

  if (typeof shape === 'object') return shape;
  if (shape === 'array') return readArray(reader, type, leading, site);
  const entry = entryTypesOf(reader.checker, type);
  if (!entry) {
    return reader.refuse(site, {
      message: `${reader.display(type)} maps over the methods of a ${builtIn.type.symbol.name}, which hides what it holds`,
      hint: 'Give sets and maps a case of their own in the mapped type, such as ReadonlySet<T>.',
    });
  }
  const [key, value] = entry;
  if (shape === 'set')
    return { kind: 'set', element: reader.read(key, within(site, '[]', 'Item')) };
  return {
    kind: 'map',
    key: reader.read(key, within(site, '.keys()', 'Key')),
    value: reader.read(value, within(site, '.values()', 'Value')),
  };
}

function readArray(reader: PartReader, type: ts.Type, leading: ts.Symbol[], site: TypeSite): Type {
  const { checker } = reader;
  const elementType = type.getNumberIndexType() ?? checker.getNeverType();
  const readElement = (): Type => reader.read(elementType, within(site, '[]', 'Item'));
  const required = leading.map((property, index) =>
    reader.read(checker.getTypeOfSymbol(property), within(site, `[${index}]`, `Item${index}`)),
  );
  const lengthProperty = type.getProperty('length');
  const length = lengthProperty && checker.getTypeOfSymbol(lengthProperty);
  if (length?.isNumberLiteral()) {
    while (required.length < length.value) required.push(readElement());
    return { kind: 'tuple', required, optional: [], trailing: [] };
  }
  if (required.length === 0) return { kind: 'array', element: readElement() };
  return { kind: 'tuple', required, optional: [], rest: readElement(), trailing: [] };
}

function addedProperties(project: Project, type: ts.Type, base: ts.Type): ts.Symbol[] {
  const inherited = new Set(base.getProperties().map((property) => property.escapedName));
  return realPropertiesOf(project, type).filter(
    (property) =>
      !inherited.has(property.escapedName) &&
      (!mayBeBrand(project, property) || isWrittenAsData(project, property)),
  );
}

function leadingElements(properties: readonly ts.Symbol[]): ts.Symbol[] {
  const leading: ts.Symbol[] = [];
  for (;;) {
    const next = properties.find(({ name }) => name === String(leading.length));
    if (!next || isOptional(next)) return leading;
    leading.push(next);
  }
}

/** A set's key and value are the same. */
function entryTypesOf(checker: ts.TypeChecker, type: ts.Type): [ts.Type, ts.Type] | undefined {
  const parametersOf = (callable: ts.Symbol | undefined): readonly ts.Symbol[] =>
    (callable && checker.getTypeOfSymbol(callable).getCallSignatures()[0]?.parameters) ?? [];
  // A base's own type arguments are not yet instantiated; those in an inherited member are.
  const [callback] = parametersOf(type.getProperty('forEach'));
  const [value, key] = parametersOf(callback).map((each) => checker.getTypeOfSymbol(each));
  return key && value && [key, value];
}

/** The built-in whose every member a mapped type has kept. */
function mappedSourceOf(project: Project, type: ts.Type): ts.Type | undefined {
  if (!(objectFlagsOf(type) & ts.ObjectFlags.Mapped)) return undefined;
  const properties = type.getProperties();
  const owners = new Set(properties.map((property) => property.declarations?.[0]?.parent));
  return [...owners]
    .filter((owner) => owner !== undefined && project.isPlatformFile(owner.getSourceFile()))
    .map((owner) => targetOf(project.checker.getTypeAtLocation(owner as ts.Node)))
    .find((source) => source.getProperties().length === properties.length);
}
