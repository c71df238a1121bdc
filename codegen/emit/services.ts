import type { DeclaredError, Method, Param, Service, Type } from '../model.js';
import type { Codecs } from './codecs.js';
import { arrayLiteral, block, call, chain, objectLiteral, type Code, type Line } from './layout.js';
import { fromLibrary, fromStubSupport } from './library.js';
import type { Scope } from './scope.js';
import { capitalize, docComment, pascalCase, quote } from './text.js';

export interface ServiceNames {
  readonly exporter: string;
  readonly proxy: string;
  readonly definition: string;
}

/** Comes before any other name is taken, since users import these. */
export function claimServiceNames({ name }: Service, scope: Scope): ServiceNames {
  return {
    exporter: scope.claim(`export${capitalize(name)}`),
    proxy: scope.claim(`create${capitalize(name)}Proxy`),
    definition: scope.claim(`${name.charAt(0).toLowerCase()}${name.slice(1)}Service`),
  };
}

export function serviceLines(service: Service, names: ServiceNames, codecs: Codecs): Line[] {
  const { scope } = codecs;
  const type = (name: string): string => scope.useType(fromLibrary(name));
  const support = (name: string): string => scope.useValue(fromStubSupport(name));
  const contract = contractType(service, scope);
  const doc = (summary: string): string[] =>
    docComment(service.doc ? `${summary}\n\n${service.doc}` : summary);

  const exporter = call(
    `export function ${names.exporter}`,
    `rpc: ${type('Rpc')}`,
    `implementation: ${type('Implementation')}<${contract}>`,
    `options?: ${type('ExportOptions')}`,
  );
  const proxy = call(
    `export function ${names.proxy}`,
    `rpc: ${type('Rpc')}`,
    `options?: ${type('ProxyOptions')}`,
  );
  const exportCall = call(
    support('exportService'),
    'rpc',
    names.definition,
    'implementation',
    'options',
  );
  const proxyCall = call(
    `${support('createProxy')}<${contract}>`,
    'rpc',
    names.definition,
    'options',
  );
  const definition = objectLiteral(
    [
      `name: ${quote(service.queue)}`,
      ['methods: ', arrayLiteral(service.methods.map((method) => methodCode(method, codecs)))],
    ],
    true,
  );
  const definitionType = scope.useType(fromStubSupport('ServiceDefinition'));

  return [
    '',
    ...doc(`Serves \`${service.name}\` from this process.`),
    ...block([exporter, `: Promise<${type('Listener')}>`], [['return ', exportCall, ';']]),
    '',
    ...doc(`Calls \`${service.name}\` on whichever node serves it.`),
    ...block([proxy, `: ${type('Remote')}<${contract}>`], [['return ', proxyCall, ';']]),
    '',
    [`const ${names.definition}: ${definitionType} = `, definition, ';'],
  ];
}

/** An interface with `@internal` members is narrowed, so that no type offers or demands them. */
function contractType(service: Service, scope: Scope): string {
  const name = scope.useType(service.symbol, service.name);
  if (!service.hasInternalMembers) return name;
  return `Pick<${name}, ${service.methods.map((method) => quote(method.name)).join(' | ') || 'never'}>`;
}

function methodCode(method: Method, codecs: Codecs): Code {
  const prefix = pascalCase(method.name);
  const properties: Code[] = [
    `name: ${quote(method.name)}`,
    chain('signature:', quote(method.signature)),
    ...(method.kind === 'call' ? [] : [`kind: ${quote(method.kind)}`]),
    ...(method.atMostOnce ? ['atMostOnce: true'] : []),
    ['params: ', arrayLiteral(method.params.map((param) => paramCode(param, prefix, codecs)))],
  ];
  if (!method.returnsVoid) {
    properties.push([
      'result: ',
      objectLiteral(codecPair(method.result, `${prefix}Result`, codecs)),
    ]);
  }
  if (method.throws.length > 0) {
    properties.push([
      'throws: ',
      arrayLiteral(method.throws.map((error) => errorCode(error, codecs))),
    ]);
  }
  return objectLiteral(properties, true);
}

function paramCode({ name, presence, type }: Param, prefix: string, codecs: Codecs): Code {
  return objectLiteral([
    `name: ${quote(name)}`,
    ...(presence === 'required' ? [] : [`presence: ${quote(presence)}`]),
    ...codecPair(type, prefix + (pascalCase(name) || 'Argument'), codecs),
  ]);
}

function errorCode({ name, symbol, fields }: DeclaredError, codecs: Codecs): Code {
  return objectLiteral([
    `name: ${quote(name)}`,
    `class: ${codecs.scope.useValue(symbol, name)}`,
    ...codecPair(fields, `${pascalCase(name)}Fields`, codecs),
  ]);
}

function codecPair(type: Type, name: string, codecs: Codecs): string[] {
  return (['encode', 'decode'] as const).map(
    (direction) => `${direction}: ${codecs.converter(type, { direction, name })}`,
  );
}
