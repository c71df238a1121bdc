// The types by which a stub fails to compile once its contract has changed: see runtime/stubs/shape.ts.

import type { ElementOutline, Outline, SignatureOutline, TypeCheck, TypePath } from '../outline.js';
import { arrayLiteral, call, chain, objectLiteral, type Code, type Line } from './layout.js';
import { fromStubSupport } from './library.js';
import type { Scope } from './scope.js';
import { pascalCase, propertyKeyCode, stringLiteral } from './text.js';

const MAX_NAME_LENGTH = 48;

/** Declares the type `name`, which holds all the checks. */
export function typeCheckLines(checks: readonly TypeCheck[], name: string, scope: Scope): Line[] {
  const printer = new CheckPrinter(checks, scope);
  return [
    ...checks.flatMap(({ path }, index) => ['', printer.alias(index, path)]),
    '',
    '/** An error here means that the contract has changed. Run amqp-remoting generate. */',
    [
      `type ${name} = `,
      arrayLiteral(checks.map((check, index) => printer.assertion(check, index))),
      ';',
    ],
  ];
}

class CheckPrinter {
  private readonly shape: string;
  private readonly names: readonly string[];

  constructor(
    checks: readonly TypeCheck[],
    private readonly scope: Scope,
  ) {
    this.shape = scope.useType(fromStubSupport('shape'));
    this.names = checks.map(({ id }) =>
      scope.claim(`Now${pascalCase(id).slice(-MAX_NAME_LENGTH)}`),
    );
  }

  alias(index: number, path: TypePath): Code {
    return chain(`type ${this.names[index]} =`, [this.path(path), ';']);
  }

  assertion({ display, outline, needsStrict }: TypeCheck, index: number): Code {
    const now = this.names[index] ?? '';
    let changes: Code;
    if (outline.kind === 'value')
      changes = this.helper('ValueChanges', now, this.type(outline.value));
    else {
      // Beside other members, a real index signature would have to cover them.
      const keyOf = (name: string, optional: boolean): string =>
        name === '[string]' && !optional && outline.members.length === 1
          ? '[key: string]'
          : `${propertyKeyCode(name)}${optional ? '?' : ''}`;
      const members = outline.members.map(({ name, optional, value }) => [
        `${keyOf(name, optional)}: `,
        this.type(value),
      ]);
      const ignored =
        outline.ignored === 'all others' ? ['string'] : outline.ignored.map(stringLiteral);
      const then = members.length > 0 ? objectLiteral(members) : 'object';
      changes = this.helper(
        'Changes',
        now,
        then,
        ...(ignored.length > 0 ? [ignored.join(' | ')] : []),
      );
    }
    return this.helper(
      'Current',
      stringLiteral(display),
      needsStrict ? this.helper('IfStrict', changes, 'never') : changes,
    );
  }

  private helper(name: string, ...args: readonly Code[]): Code {
    return generic(`${this.shape}.${name}`, args);
  }

  private path(path: TypePath): Code {
    if ('check' in path) return this.names[path.check] ?? '';
    if ('value' in path) return `typeof ${this.scope.useType(path.value, path.name)}`;
    if ('tag' in path) {
      const [name, value] = path.tag;
      return this.helper('Tagged', this.path(path.from), [
        '{ ',
        propertyKeyCode(name),
        ': ',
        this.type(value),
        ' }',
      ]);
    }
    if ('step' in path) {
      const args = path.args.map((arg) =>
        typeof arg === 'string' ? stringLiteral(arg) : String(arg),
      );
      return this.helper(path.step, this.path(path.from), ...args);
    }
    const name = this.scope.useType(path.symbol, path.name);
    return path.viaPrototype ? `(typeof ${name})['prototype']` : name;
  }

  private type(outline: Outline): Code {
    switch (outline.kind) {
      case 'keyword':
        return outline.name;
      case 'literal':
        if (typeof outline.value === 'string') return stringLiteral(outline.value);
        return typeof outline.value === 'bigint' ? `${outline.value}n` : String(outline.value);
      case 'template': {
        const holes = outline.holes.map((hole) => ['${', this.type(hole), '}']);
        return [
          '`',
          outline.texts.map((text, index) => [templateText(text), holes[index] ?? '']),
          '`',
        ];
      }
      case 'global':
        return generic(
          outline.name,
          outline.args.map((arg) => this.type(arg)),
        );
      case 'built-in':
        return this.helper('BuiltIn', stringLiteral(outline.name));
      case 'array':
        return [outline.isReadonly ? 'readonly ' : '', this.operand(outline.element), '[]'];
      case 'tuple':
        return this.tuple(outline.elements);
      case 'function': {
        const [only, ...more] = outline.overloads;
        if (only && more.length === 0) return this.signature(only, ' => ');
        return objectLiteral(outline.overloads.map((each) => this.signature(each, ': ')));
      }
      case 'union':
        return chain(
          ...outline.members.map((member, index) => [index > 0 ? '| ' : '', this.type(member)]),
        );
      case 'check':
        return this.names[outline.check] ?? '';
      case 'if-strict':
        return this.helper('IfStrict', this.type(outline.value));
      case 'unchecked':
        return this.helper('Unchecked');
      case 'any':
        return this.helper('Any');
      case 'other':
        return this.helper('Other');
    }
  }

  private operand(outline: Outline): Code {
    const isLoose = outline.kind === 'union' || (outline.kind === 'array' && outline.isReadonly);
    return isLoose ? ['(', this.type(outline), ')'] : this.type(outline);
  }

  private tuple(elements: readonly ElementOutline[]): Code {
    return arrayLiteral(
      elements.map(({ presence, value }) => {
        if (presence === 'required') return this.type(value);
        if (presence === 'optional') return [this.operand(value), '?'];
        return elements.length > 1
          ? ['...(', this.type(value), ' | ', this.helper('RestMark'), ')[]']
          : ['...', this.operand(value), '[]'];
      }),
    );
  }

  private signature({ params, result }: SignatureOutline, separator: string): Code {
    const list = params.some(({ presence }) => presence === 'rest')
      ? ['(...args: ', this.tuple(params), ')']
      : call(
          '',
          ...params.map(({ presence, value }, index) => [
            `arg${index}${presence === 'optional' ? '?' : ''}: `,
            this.type(value),
          ]),
        );
    return [list, separator, this.type(result)];
  }
}

function generic(name: string, args: readonly Code[]): Code {
  return args.length === 0
    ? name
    : [name, '<', args.map((arg, index) => [index > 0 ? ', ' : '', arg]), '>'];
}

/** Whatever could end the template, or hide in it, goes into a hole as a string. */
function templateText(text: string): string {
  return /^[\w .:/@#-]*$/.test(text) ? text : `\${${stringLiteral(text)}}`;
}
