import type { DeclaredError, Method, Param, Service, Signature, Type } from '../model.js';
import type { Codecs } from './codecs.js';
import { STUB_FUNCTIONS, type StubFunction } from './functions.js';
import { arrayLiteral, block, call, chain, objectLiteral, type Code, type Line } from './layout.js';
import { fromLibrary, fromStubSupport } from './library.js';
import type { Scope } from './scope.js';
import { capitalize, docComment, pascalCase, stringLiteral } from './text.js';
import { asInRequest } from './uploads.js';

export interface ServiceNames {
  readonly functions: readonly (readonly [name: string, StubFunction])[];
  readonly definition: string;
}

/** Comes before any other name is taken, since users import these. */
export function claimServiceNames({ name, kind }: Service, scope: Scope): ServiceNames {
  return {
    functions: STUB_FUNCTIONS[kind].map((each) => [
      scope.claim(each.name.replace('$', () => capitalize(name))),
      each,
    ]),
    definition: scope.claim(`${name.charAt(0).toLowerCase()}${name.slice(1)}Service`),
  };
}

/** The stub as the releases before `orderBy` wrote it, which named no events in a subscriber's options. */
export function withUntypedOrderBy(stub: string): string {
  return stub.replace(/(options: SubscribeOptions\w*)<.*>(?=,?$|\): )/gm, '$1');
}

export function serviceLines(
  service: Service,
  names: ServiceNames,
  codecs: Codecs,
  definitionType: string,
): Line[] {
  const { scope } = codecs;
  const contract = contractType(service, scope);
  const expand = (template: string): string =>
    template.replace(/#(\w+)|\$/g, (_, type?: string) =>
      type ? scope.useType(fromLibrary(type)) : contract,
    );

  const functions = names.functions.flatMap(
    ([name, { summary, params, returns, delegate, typed }]) => {
      const title = summary.replace('$', () => service.name);
      const args = params.map((param) => param.replace(/\??:.*/, ''));
      args.splice(args[0] === 'rpc' ? 1 : 0, 0, names.definition);
      const callee = scope.useValue(fromStubSupport(delegate)) + (typed ? `<${contract}>` : '');
      const head = [call(`export function ${name}`, ...params.map(expand)), `: ${expand(returns)}`];
      return [
        '',
        ...docComment(service.doc ? `${title}\n\n${service.doc}` : title),
        ...block(head, [['return ', call(callee, ...args), ';']]),
      ];
    },
  );
  const definition = objectLiteral(
    [
      `name: ${stringLiteral(service.queue)}`,
      ['methods: ', arrayLiteral(service.methods.map((method) => methodCode(method, codecs)))],
    ],
    true,
  );

  return [...functions, '', [`const ${names.definition}: ${definitionType} = `, definition, ';']];
}

/** An interface with `@internal` members is narrowed, so that no type offers or demands them. */
function contractType(service: Service, scope: Scope): string {
  const name = scope.useType(service.symbol, service.name);
  if (!service.hasInternalMembers) return name;
  return `Pick<${name}, ${service.methods.map((method) => stringLiteral(method.name)).join(' | ') || 'never'}>`;
}

function methodCode(method: Method, codecs: Codecs): Code {
  const prefix = pascalCase(method.name);
  const properties: Code[] = [
    `name: ${stringLiteral(method.name)}`,
    chain('signature:', stringLiteral(method.signature)),
    ...(method.kind === 'call' || method.kind === 'query'
      ? []
      : [`kind: ${stringLiteral(method.kind)}`]),
    ...(method.term === undefined ? [] : [`term: ${stringLiteral(method.term)}`]),
    ...(method.atMostOnce ? ['atMostOnce: true'] : []),
    ...(method.optional ? ['optional: true'] : []),
    paramsCode(method, prefix, codecs),
    ...uploadCode(method, prefix, codecs),
  ];
  const overloads = method.overloads?.map((each) => overloadCode(each, prefix, codecs));
  if (overloads) properties.push(['overloads: ', arrayLiteral(overloads)]);
  else properties.push(...resultCode(method, prefix, codecs));
  if (method.throws.length > 0) {
    properties.push([
      'throws: ',
      arrayLiteral(method.throws.map((error) => errorCode(error, codecs))),
    ]);
  }
  return objectLiteral(properties, true);
}

function overloadCode(overload: Signature, prefix: string, codecs: Codecs): Code {
  const text = chain('signature:', stringLiteral(overload.signature));
  const params = paramsCode(overload, prefix, codecs);
  return objectLiteral([text, params, ...resultCode(overload, prefix, codecs)], true);
}

function paramsCode({ params }: Signature, prefix: string, codecs: Codecs): Code {
  return [
    'params: ',
    arrayLiteral(params.map((param) => paramCode(asInRequest(param), prefix, codecs))),
  ];
}

function resultCode({ result, returnsVoid }: Signature, prefix: string, codecs: Codecs): Code[] {
  if (returnsVoid) return [];
  return [['result: ', objectLiteral(codecPair(result, `${prefix}Result`, codecs))]];
}

function paramCode({ name, presence, type }: Param, prefix: string, codecs: Codecs): Code {
  return objectLiteral([
    `name: ${stringLiteral(name)}`,
    ...(presence === 'required' ? [] : [`presence: ${stringLiteral(presence)}`]),
    ...codecPair(type, prefix + (pascalCase(name) || 'Argument'), codecs),
  ]);
}

function uploadCode({ params }: Method, prefix: string, codecs: Codecs): Code[] {
  const position = params.findIndex(({ isUpload }) => isUpload);
  const upload = params[position];
  if (upload === undefined) return [];
  const pair = codecPair(upload.type, `${prefix}${pascalCase(upload.name)}Item`, codecs);
  return [['upload: ', objectLiteral([`position: ${position}`, ...pair])]];
}

function errorCode({ name, symbol, fields }: DeclaredError, codecs: Codecs): Code {
  return objectLiteral([
    `name: ${stringLiteral(name)}`,
    `class: ${codecs.scope.useValue(symbol, name)}`,
    ...codecPair(fields, `${pascalCase(name)}Fields`, codecs),
  ]);
}

function codecPair(type: Type, name: string, codecs: Codecs): string[] {
  return (['encode', 'decode'] as const).map(
    (direction) => `${direction}: ${codecs.converter(type, { direction, name })}`,
  );
}
