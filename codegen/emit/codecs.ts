import type { Contract, Service, TupleType, Type } from '../model.js';
import type { CodecContext, CodecDirection, CodecSite } from './codec-context.js';
import { nameFromStructure } from './codec-names.js';
import { arrayLiteral, block, call, objectLiteral, type Code, type Line } from './layout.js';
import { fromStubSupport } from './library.js';
import { objectBody } from './objects.js';
import type { Scope } from './scope.js';
import { templateCode } from './templates.js';
import { docComment, literalCode, stringLiteral } from './text.js';
import { TypeTable } from './type-table.js';
import { refusalCode, unionBody } from './unions.js';
import { userCodecBody } from './user-codecs.js';

interface EmittedCodec {
  readonly name: string;
  readonly type: Type;
  readonly functions: Partial<Record<CodecDirection, Line[]>>;
}

const directions: readonly CodecDirection[] = ['encode', 'decode', 'check'];

/** The types that the runtime converts with no more said, by the names that it gives them. */
const builtIns: Partial<Record<Type['kind'], string>> = {
  string: 'string',
  number: 'number',
  boolean: 'boolean',
  bigint: 'bigint',
  undefined: 'undefined',
  never: 'never',
  date: 'date',
  url: 'url',
  regexp: 'regexp',
  unknown: 'unknown',
  'non-nullish': 'nonNullish',
  'non-primitive': 'nonPrimitive',
};

/** Writes the codecs of one stub file: only those that are asked for, and each of them once. */
export class Codecs implements CodecContext {
  readonly table: TypeTable;
  private readonly names = new Map<string, string>();
  private readonly codecs = new Map<string, EmittedCodec>();
  private readonly unwritten: [EmittedCodec, CodecDirection][] = [];

  constructor(
    contract: Contract,
    readonly scope: Scope,
  ) {
    this.table = new TypeTable(contract.types, contract.services.flatMap(typesUsedBy));
    for (const { id, display } of contract.types) {
      // A numbered id stands for a type that had no name, and says less than the place of use.
      const isNumbered = /\d$/.test(id) && !display.startsWith(id);
      if (!isNumbered) this.names.set(id, scope.claim(id, directions));
    }
  }

  helper({ direction }: CodecSite, name: string): string {
    return `${this.scope.useValue(fromStubSupport(direction))}.${name}`;
  }

  converter(type: Type, site: CodecSite): string {
    if ('takesInstances' in type)
      return this.helper(site, type.kind === 'non-nullish' ? 'empty' : 'emptyObject');
    const builtIn = builtIns[type.kind];
    if (builtIn !== undefined && !('refusal' in type)) return this.helper(site, builtIn);

    const key = this.table.keyOf(type);
    const codec = this.codecs.get(key) ?? { name: this.nameFor(type, site), type, functions: {} };
    this.codecs.set(key, codec);
    if (codec.functions[site.direction] === undefined) {
      codec.functions[site.direction] = [];
      this.unwritten.push([codec, site.direction]);
    }
    return site.direction + codec.name;
  }

  convert(type: Type, site: CodecSite, value: Code = 'value', key = 'key', shown = type): Code {
    const helper = (name: string, ...details: Code[]): Code =>
      call(this.helper(site, name), value, 'walk', key, ...details);
    const part = (inner: Type, suffix: string): string =>
      this.converter(inner, { ...site, name: site.name + suffix });
    const expected = (): string => stringLiteral(this.table.display(shown));
    if ('refusal' in type) return helper('untravellable', ...refusalCode(type));
    switch (type.kind) {
      case 'null':
        return helper('literal', 'null');
      case 'literal':
        return helper('literal', literalCode(type.value));
      case 'bigint-literal':
        return helper('bigintLiteral', stringLiteral(type.digits));
      case 'template':
        return helper('template', templateCode(type));
      case 'binary':
        return helper('binary', stringLiteral(type.class));
      case 'array':
      case 'set':
        return helper(type.kind, expected(), part(type.element, 'Element'));
      case 'map':
        return helper('map', expected(), part(type.key, 'Key'), part(type.value, 'Value'));
      case 'tuple':
        return helper(
          'tuple',
          expected(),
          tupleParts(type, (inner) => part(inner, 'Element')),
        );
      default:
        return call(this.converter(type, site), value, 'walk', key);
    }
  }

  /** Every function asked for so far, and all that those ask for in turn. */
  declarations(): Line[] {
    for (const [codec, direction] of this.unwritten) {
      codec.functions[direction] = this.declare(codec, direction);
    }
    return [...this.codecs.values()].flatMap(({ type, functions }) => {
      const doc = docComment(type.kind === 'ref' ? this.table.lookUp(type.id).doc : undefined);
      const written = directions
        .map((direction) => functions[direction])
        .filter((lines) => !!lines);
      return written.flatMap((lines, index) => ['', ...(index === 0 ? doc : []), ...lines]);
    });
  }

  private nameFor(type: Type, site: CodecSite): string {
    const known = type.kind === 'ref' ? this.names.get(type.id) : undefined;
    return known ?? this.scope.claim(nameFromStructure(type) ?? site.name, directions);
  }

  private declare({ name, type }: EmittedCodec, direction: CodecDirection): Line[] {
    const site = { direction, name };
    const walk = this.scope.useType(fromStubSupport('Walk'));
    const key = this.scope.useType(fromStubSupport('Key'));
    const head = call(
      `function ${direction}${name}`,
      'value: unknown',
      `walk: ${walk}`,
      `key: ${key}`,
    );
    return block([head, ': unknown'], this.bodyOf(type, site));
  }

  private bodyOf(type: Type, site: CodecSite): Line[] {
    const shape = this.table.shapeOf(type);
    if (shape.kind === 'object') return objectBody(this, type, shape, site);
    if (shape.kind === 'codec') return userCodecBody(this, shape, site);
    if (shape.kind === 'union') return unionBody(this, type, site);
    return [['return ', this.convert(shape, site, 'value', 'key', type), ';']];
  }
}

function typesUsedBy({ methods }: Service): Type[] {
  return methods.flatMap(({ params, result, overloads = [], throws }) => [
    ...[{ params, result }, ...overloads].flatMap((each) => [
      ...each.params.map(({ type }) => type),
      each.result,
    ]),
    ...throws.map(({ fields }) => fields),
  ]);
}

function tupleParts(tuple: TupleType, converter: (element: Type) => string): Code {
  const list = (name: 'required' | 'optional' | 'trailing'): Code[] =>
    tuple[name].length === 0 ? [] : [[`${name}: `, arrayLiteral(tuple[name].map(converter))]];
  return objectLiteral([
    ...list('required'),
    ...list('optional'),
    ...(tuple.rest ? [`rest: ${converter(tuple.rest)}`] : []),
    ...list('trailing'),
  ]);
}
