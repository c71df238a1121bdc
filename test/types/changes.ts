// Contracts, each with a change. `«old¦new»` marks it.

const service = (members: string, declarations = '') =>
  `${declarations}\nexport interface Api { ${members} }`;

/** A service that takes this type. */
const taking = (type: string, declarations = '') =>
  service(`put(value: ${type}): Promise<void>`, declarations);

const withField = (type: string, declarations = '') =>
  taking('Box', `interface Box { id: string; field: ${type} }\n${declarations}`);

const times = (count: number, text: (index: number) => string, separator = '\n') =>
  Array.from({ length: count }, (_, index) => text(index)).join(separator);

const nested = (depth: number, wrap: (inner: string) => string, inner: string): string =>
  depth === 0 ? inner : nested(depth - 1, wrap, wrap(inner));

const item = '{ a: string«¦; b?: number» }';

/** The stub fails to compile after these under any options. */
export const changes: Record<string, string> = {
  'a method added': service('a(): void; «¦b(): void»'),
  'an optional method added': service('a(): void; «¦b?(): void»'),
  'a method removed': service('a(): void; «b(x: { y: Date }): void¦»'),
  'a method renamed': service('«a¦b»(): void'),
  'a method made optional': service('a«¦?»(): void; b(): void'),
  'a method added beside an internal one': service(
    'a(): void;\n/** @internal */\nb: Function; «¦c(): void»',
  ),
  'an inherited method': service(
    '',
    `interface Base<T> { get(): T }\nexport interface Other extends Base<${item}> {}`,
  ),
  'a public method of an extended class': `class Users { private db = 1; protected log() {} find(id: string, limit = 1) { return [id, limit].join(); } «¦add(): void {}» }
    export interface Api extends Users {}`,
  'a function-typed property': service(`a: (x: ${item}) => void`),
  'a parameter added': service('a(x: string«¦, y: number»): void'),
  'an optional parameter added': service('a(x: string«¦, y?: number»): void'),
  'a parameter removed': service('a(x: string«, y?: number¦»): void'),
  'a parameter made optional': service('a(x«¦?»: string): void'),
  'parameters swapped': service('a(«x: string, y: number¦y: number, x: string»): void'),
  'a rest parameter': service(`a(level: unknown, ...rest: ${item}[]): void`),
  'a rest tuple': service(`a(...rest: [string, ...number[], ${item}]): void`),
  'a result': service('a(): Promise<«string¦number»>'),
  'a result for void': service('a(): «void¦string»'),
  'a result that may be a promise': service('a(): Item | Promise<Item>', `type Item = ${item}`),
  'an overload added last': service('a(x: string): void; «¦a(x: number): void»'),
  'an overload added first': service("«¦a(x: 'a'): void;» a(x: string): void"),
  'an overload removed': service('«a(x: Date): void;¦» a(x: number): void; a(x: string): void'),
  'the first of six overloads': service(
    `a(x: 0): ${item};\n${times(5, (n) => `a(x: ${n + 1}): void`)}`,
  ),
  'overloads that differ by a brand or by null': service(
    `a(x: Id<1>): ${item}; a(x: Id<2>): void; b(x: Id<1>): void; b(x: Id<2>): void; c(x: { y: string }): void; c(x: { y: string | null }): void`,
    'type Id<N> = string & { __brand: N }',
  ),
  'a parameter of an unchecked method': service(
    '\n/** @unchecked */\na(x: Function«¦, y: 1»): void',
  ),
  'an overload added to a generic method': service(
    '«¦a(x: Date): void;» a<T extends string>(x: T): Record<T, 1>',
  ),
  'a constraint': service(`a<T extends ${item}>(x: T): Promise<T>`),
  'a constraint added': service('a<T«¦ extends string»>(x: T[]): Promise<T>'),
  'a type beside type parameters': service(
    `a<T extends { next?: T }, K extends keyof T>(x: Partial<T>, key: K, y: Page<T>): T[K]`,
    `interface Page<T> { items: T[]; info: ${item} }`,
  ),
  'an upload': service(`a(name: string, x: AsyncIterable<${item}>): AsyncIterable<Uint8Array>`),
  'an upload for an array': service('a(x: «string[]¦AsyncIterable<string>»): void'),
  'a stream item': service(`a(): AsyncIterable<${item}>`),
  'a stream for an array': service('a(): «AsyncGenerator<string>¦string[]»'),
  'an event': `/** @events */\nexport interface Api { made(x: ${item}): void }`,
  'a query': `/** @queries */\nexport interface Api { find(): Promise<readonly ${item}[]> }`,
  "an error's field added": service(
    '\n/** @throws {Gone} */\na(): void',
    "export class Gone extends Error { private secret = 1; override name = 'Gone'; «¦code?: string;» describe() {} }",
  ),
  "a generic error's field": service(
    '\n/** @throws {Gone} */\na(): void',
    `export class Gone<T = ${item}> extends Error { detail!: T }`,
  ),
  'a required field added': taking('{ a: string«¦; b: number» }'),
  'an optional field added': taking(item),
  'a field added to an empty interface': taking('Empty', 'interface Empty { «¦a?: string» }'),
  'a field removed': taking('{ a: string«; b?: number¦» }'),
  'a field renamed': taking('{ «a¦b»?: string }'),
  'a field made optional': taking('{ a«¦?»: string }'),
  'a field made required': taking('{ a«?¦»: unknown }'),
  'oddly named fields': taking(
    `{ constructor?: 1; toString: 2; 0: 3; 'a "b\\n': 4; 'é': 5; __proto__: ${item} }`,
  ),
  "a field beside one of Object's in an intersection": taking(
    `{ valueOf?: { a: 1 }; constructor: 1 } & ${item}`,
  ),
  'a field of a class': taking('Dto', 'export class Dto { readonly a = 1; «¦b?: string» }'),
  'a field of an intersection': taking(`{ z: 1 } & ${item} & { __brand: 'x' }`),
  'a field of a mapped type': taking(
    "Partial<Omit<Row, 'id'>>",
    'interface Row { id: 1; a: string«¦; b: Date» }',
  ),
  ...Object.fromEntries(
    [
      ['string', 'number'],
      ['string', 'any'],
      ['unknown', 'string'],
      ['any', '{ a: 1 }'],
      ['{ a: 1 }', 'any'],
      ['{ a: 1 }[]', 'unknown[]'],
      ['unknown', '{}'],
      ['object', '{}'],
      ['never', 'string'],
      ['Date', 'string'],
      ['Date', 'RegExp'],
      ['URL', 'string'],
      ['Buffer', 'Uint8Array'],
      ['Int8Array', 'Uint8Array'],
      ['ArrayBuffer', 'DataView'],
      ['boolean', 'true'],
      ['1n', '2n'],
      ['-1', '1'],
      ["'1'", '1'],
      ["'a'", 'string'],
      ["'a' | 'b'", "'a' | 'b' | 'c'"],
      ["'a' | 'b'", "'a'"],
      ["'a' | (string & {})", "'a'"],
      ['`a-${number}`', '`a-${string}`'],
      ['`\\`\\${${string}\\\\`', '`\\`\\${${string}`'],
      ['Uppercase<string>', 'Lowercase<string>'],
      ["string & { __brand: 'Id' }", "number & { __brand: 'Id' }"],
      ['string[]', 'Set<string>'],
      ['string[]', '[string]'],
      ['string[] | number[]', '(string | number)[]'],
      ['[string, number]', '[string, number?]'],
      ['[string, ...number[]]', '[string, ...(string | number)[]]'],
      ['Map<string, number>', 'Map<number, string>'],
      ['Record<string, 1>', 'Record<number, 1>'],
      ['Record<string, Uint8Array>', 'Record<string, Buffer>'],
      ['Record<`a${string}`, 1>', 'Record<`b${string}`, 1>'],
      ['{ a: 1 }', '{ a: 1; [key: string]: 1 }'],
      ['{ a: 1 }', '{ a: 1 } | { b: 1 }'],
      ['{ a: 1 } | { b: 1 }', '{ a: 1 }'],
      ["{ is: 'a' } | { is: 'b' }", "{ is: 'a' } | { is: 'b' } | { is: 'c' }"],
      ["{ is: 'a'; x: 1 } | { is: 'b'; y: 1 }", "{ is: 'a'; y: 1 } | { is: 'b'; x: 1 }"],
    ].map(([from, to]) => [`${from} to ${to}`, withField(`«${from}¦${to}»`)]),
  ),
  ...Object.fromEntries(
    [
      'readonly X[]',
      "X[] & { __brand: 'List' }",
      'X[] & { 0: X }',
      '[string, X?]',
      '[1, ...X[], 2]',
      'ReadonlySet<X>',
      'Map<X, string>',
      'Readonly<Map<string, X>>',
      'Record<string, X>',
      '{ [key: number]: X; a: 1 }',
      'X | string | null',
      'X | { a: string; z: 1 }',
      'X | { a: number }',
      '{ a: X } | { a: { c: 1 } }',
      '{ a: X }[] | { a: { c: 1 } }[]',
      '{ a: X; b?: never } | { a?: never; b: 1 }',
    ].map((type) => [`X in ${type}`, withField(type, `interface X ${item}`)]),
  ),
  'an enum member added': withField('Kind', "enum Kind { A = 'a', B = 'b'«¦, C = 'c'» }"),
  'an enum member renumbered': withField('Kind', 'enum Kind { A, B«¦ = 5» }'),
  'the values of a record with an enum for its keys': withField(
    `Record<Kind, ${item}>`,
    "enum Kind { A = 'a', B = 1 }",
  ),
  'a variant with an enum for its tag': withField(
    `{ is: Kind.A } | { is: Kind.B; x: ${item} } | null`,
    "enum Kind { A = 'a', B = 1 }",
  ),
  'an array for an object': withField('X«¦[]»', 'interface X { length: number }'),
  'a string beside an object': withField('X«¦ | string»', 'interface X { length: number }'),
  'the keys of a record': withField('Record<Kind, 1>', 'enum Kind { A, B«¦, C» }'),
  'one use of a type, for a near copy': taking(
    '{ x: A; y: «A¦B» }',
    'interface A { c: { d: 1 } }\ninterface B { c: { d: 1; e?: 1 } }',
  ),
  'a recursive type': taking(
    'Tree',
    'interface Tree { children: Tree[]; parent?: Tree«¦; label?: string» }',
  ),
  'mutually recursive types': taking(
    'A',
    `interface A { b?: B }\ninterface B { a: Map<string, A>; c: ${item} }`,
  ),
  'a recursive union': withField(
    'Json',
    'type Json = string | number | null | Json[] | { [key: string]: Json }«¦ | Date»',
  ),
  'a recursive array': withField('Nest', 'type Nest = (Nest | «string¦number»)[]'),
  'an interface that extends an array': withField(
    'List',
    `interface Lines extends Array<${item}> {}\ntype List = Lines`,
  ),
  'the end of 300 types': taking(
    'T0',
    `${times(300, (n) => `interface T${n} { next?: T${n + 1}[] }`)}\ninterface T300 ${item}`,
  ),
  'the end of 40 inline objects': taking(nested(40, (inner) => `{ a: ${inner} }`, item)),
  'the end of 40 arrays': taking(
    'T0',
    `${times(40, (n) => `type T${n} = readonly T${n + 1}[]`)}\ntype T40 = «string¦number»`,
  ),
  'the end of 36 containers': taking(
    'T0',
    `${times(12, (n) => `type T${n} = Map<string, Set<[T${n + 1}] | null>>`)}\ntype T12 = ${item}`,
  ),
  'the end of 20 generics': taking(
    nested(20, (inner) => `Box<${inner}>`, item),
    'interface Box<T> { value: T }',
  ),
  'one of 2,000 literals': withField(`${times(2000, (n) => `'v${n}'`, ' | ')}«¦ | 'more'»`),
  'one of 200 variants': withField(
    `${times(200, (n) => `{ is: ${n}; x: string }`, ' | ')} | { is: 'last'; x: ${item} }`,
  ),
  'a type beside globals of its own': taking(
    '{ a: Date; b: globalThis.Date; c: Map }',
    `export class Date { day = 1 }\nexport class Map { a!: ${item} }`,
  ),
  'a type beside uncheckable ones': taking(
    `{ a: Computed; b: \`a\${string}\` & {}; c: Intl.CollatorOptions; d: ${item} }`,
    "enum Computed { A = 'a'.length }",
  ),
};

/** And after these only under `strictNullChecks`. */
export const strictChanges: Record<string, string> = {
  'null added': withField('string«¦ | null»'),
  'undefined removed': withField('Date« | undefined¦»'),
  'null for undefined': withField('(string | «null¦undefined»)[]'),
  'a schema': taking(
    'z.infer<typeof order>',
    `import { z } from 'zod';
     const order = z.object({ id: z.string(), note: z.string().nullable(), lines: z.array(z.object({ n: z.number()«¦, m: z.date().optional()» })) });`,
  ),
  'a type that asks for null': taking(
    '{ a: Nullable<Row>; b: Row; c: null extends Row ? Row : Date }',
    `interface Row { a: string; b: string | null; c: «1¦1 | null» }
     type Nullable<T> = { [K in keyof T as null extends T[K] ? K : never]: T[K] }`,
  ),
  'an inferred field': taking('Dto', 'export class Dto { a = null; b = [«1¦true»] }'),
  'an intersection that null empties': withField(
    `({ is: null } | { is: 'a'; x: ${item} }) & { is: 'a' }`,
  ),
};

/** Under `lenient`. */
export const lenientChanges: Record<string, string> = {
  'a type beside a class with methods': withField(
    'X | Money | (() => void) | string',
    `interface X ${item}\nclass Money { a = ''; add() {} }`,
  ),
  'data for a function': taking('{ a?: «() => void¦string» }'),
  'a type beside a stream of the platform': withField('X | ReadableStream', `interface X ${item}`),
};

/** These change nothing that travels, and the stub still compiles. */
export const harmlessChanges: Record<string, string> = {
  'a type renamed': taking('«A¦B»', 'interface «A¦B» { a: 1 }'),
  'fields and members reordered': taking(
    '«{ a: 1 | 2; b: { c: 1 } | { d: 1 } }¦{ b: { d: 1 } | { c: 1 }; a: 2 | 1 }»',
  ),
  'readonly added': taking('{ «¦readonly» a: «¦readonly» string[]; b: «Set¦ReadonlySet»<1> }'),
  'an unchecked field retyped': taking('{\n/** @unchecked */\na: «string¦Date[]» }'),
  'any for unknown': withField('«unknown¦any»'),
  'a brand added': withField("string«¦ & { __brand: 'Id' }»"),
  'a promise for a value': service('a(): «string¦Promise<string>»'),
  "an error's method and private field added": service(
    '\n/** @throws {Gone} */\na(): void',
    'export class Gone extends Error { code = 1; «¦private b = 1; log() {}» }',
  ),
  'an internal member changed': service('a(): void;\n/** @internal */\nb(«¦x: 1»): void'),
};

export const before = (contract: string) => contract.replace(/«(.*?)¦.*?»/gs, '$1');
export const after = (contract: string) => contract.replace(/«.*?¦(.*?)»/gs, '$1');
