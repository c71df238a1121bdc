import { itReports } from './refusal-table.js';

const taking = (type: string, declarations = ''): string =>
  `${declarations}\nexport interface Svc { send(»value: ${type}): void }`;
const reaching = (type: string, declarations = ''): string =>
  taking(type, declarations).replace('»value', 'value');

describe('generate: types that cannot travel', () => {
  itReports(
    {
      'a callback': [taking('() => void'), /Svc\.send, at value: a function cannot travel/],
      'a callback deep in the data, at its field and with its path': [
        reaching('Order[]', 'interface Order { lines: Map<string, { »onDone?: () => void }> }'),
        /at value\[\]\.lines\.values\(\)\.onDone: a function/,
      ],
      'a field that two methods reach, once': [
        `interface Job { »id: symbol }
         export interface Svc { a(job: Job): void; b(): Job[] }`,
        /Svc\.a, at job\.id: a symbol/,
      ],
      'a constructor': [taking('new () => object'), /a function cannot travel/],
      Function: [taking('Function'), /is a function/],
      'a promise inside a result': [
        'export interface Svc { get(): Promise<{ »later: Promise<string> }> }',
        /at result\.later: Promise<string> is a promise/,
      ],
      'a WeakMap': [taking('WeakMap<object, string>'), /weak references/],
      'an Error': [taking('Error | null'), /is an error.*@throws/],
      'a subclass of Error': [taking('Oops', 'export class Oops extends Error {}'), /is an error/],
      'a wrapper type': [taking('String'), /lower case/],
      'an iterable': [taking('Iterable<string>'), /into an array/],
      'a shared buffer': [taking('SharedArrayBuffer'), /Use Uint8Array/],
      'a class with a method': [
        reaching('Money', 'export class Money { cents = 0; »add(): void {} }'),
        /Money has the method add/,
      ],
      'a class with an accessor': [
        reaching('Money', 'export class Money { get »euros(): number { return 1; } }'),
        /accessor euros/,
      ],
      'a class with a private member': [
        reaching('A | B', 'class A { private »a = 1 }\nclass B { »#b = 1 }'),
        /non-public member a/,
        /non-public member #b/,
      ],
      "a package's class, at the user's declaration": [
        taking('Decimal', "import type { Decimal } from 'decimal';"),
        /Decimal has the method plus/,
      ],
      "a package's field, at the user's declaration": [
        taking('Options', "import type { Options } from 'decimal';"),
        /at value\.round: a function/,
      ],
      'a subclass of Map': [
        taking('Index', 'class Index extends Map<string, number> {}'),
        /subclass of Map/,
      ],
      'a set that a mapped type has taken apart': [
        taking(
          'Frozen<Set<string>>',
          'type Frozen<T> = { readonly [K in keyof T]: Frozen<T[K]> };',
        ),
        /maps over the methods of a Set/,
      ],
      'an array with a field': [
        taking('Rows', 'interface Rows extends Array<string> { total: number }'),
        /adds total to Array/,
      ],
      'a symbol key that values really have': [
        reaching('Item', 'const meta = Symbol(); interface Item { id: string; »[meta]: string }'),
        /symbol key \[meta\]/,
      ],
      "a user's own Date, by what it holds": [
        reaching('Date', 'interface Date { »tag: symbol }'),
        /value\.tag: a symbol/,
      ],
      'a generic that grows': [
        reaching('Grow<string>', 'interface Grow<T> { value: T; »next?: Grow<T[]> }'),
        /new type arguments at each level/,
      ],
      'a generic that grows in two directions': [
        reaching('Grow<1>', 'type Grow<T> = { »left: Grow<[T, T]>; »right: Grow<{ t: T }> }'),
        /never ends/,
        /never ends/,
      ],
      'two patterns at once': [taking('`a${string}` & `${string}z`'), /one template literal/],
      'an implicit any': [
        'export interface Svc { »send(»value) }',
        /at result: no type is written/,
        /at value: no type is written/,
      ],
      'nothing in a long chain of one generic': [
        Array.from(
          { length: 60 },
          (_, n) => `interface M${n} { next: Page<M${(n + 1) % 60}> }`,
        ).join('\n') + `\ninterface Page<T> { items: T[] }\n${reaching('Page<Page<Page<M0>>>')}`,
      ],
      'a field at the end of a chain longer than the stack is deep': [
        Array.from({ length: 2000 }, (_, n) => `interface M${n} { next: M${n + 1}[] }\n`).join('') +
          reaching('M0', 'interface M2000 { »last: symbol }'),
        /last: a symbol/,
      ],
      'nothing in a written any': [reaching('{ a: any; b: Record<string, any>; c: Partial<any> }')],
    },
    {
      'node_modules/decimal/index.d.ts': `
        export declare class Decimal { plus(other: Decimal): Decimal }
        export interface Options { round: (value: number) => number }`,
    },
  );
});

describe('generate: types that cannot be resolved', () => {
  const gone = "import type { Gone } from './gone.js';";
  const missing = /Gone cannot be resolved: no types were found for the module '\.\/gone\.js'/;

  itReports(
    {
      'a missing module': [reaching('»Gone', gone), missing],
      'a missing export': [
        reaching('»Absent', "import type { Absent } from './present.js';"),
        /the module '\.\/present\.js' does not provide it/,
      ],
      'an undeclared name, with its path': [
        reaching('Order', 'interface Order { lines: { sku: »Sku }[] }'),
        /Svc\.send, at value\.lines\[\]\.sku: Sku cannot be resolved/,
      ],
      'a type argument': [reaching('Promise<»Gone>["then"] extends 1 ? 1 : 2', gone), missing],
      'the source of a mapped type': [reaching("Omit<»Gone, 'a'>", gone), missing],
      'the operand of keyof': [reaching('Record<keyof »Gone, 1>', gone), missing],
      'the base of a data type': [
        reaching('Order', `${gone} interface Order extends »Gone { id: string }`),
        missing,
      ],
      'the base of a service': [`${gone} export interface Svc extends »Gone {}`, missing],
      'an argument of the base of a service': [
        `${gone} interface Crud<T> { get(): T }\nexport interface Svc extends Crud<Partial<»Gone>> {}`,
        missing,
      ],
      'a member that is only indexed': [
        reaching("User['home']", `${gone} interface User { home: Omit<»Gone, 'a'> }`),
        missing,
      ],
      'the type of a method': [`${gone} export interface Svc { a(): void; b: »Gone }`, missing],
      'a member of a namespace import': [
        reaching('»all.Gone', "import type * as all from './gone.js';"),
        /all\.Gone cannot be resolved/,
      ],
      'an import type': [reaching("import('./gone.js').»Gone"), missing],
      'a value behind typeof': [
        reaching('typeof shape', "import { Gone } from './gone.js'; const shape = { a: [»Gone] };"),
        missing,
      ],
      'a module with no types': [
        reaching('»Loose', "import type { Loose } from 'untyped';"),
        /Loose cannot be resolved/,
      ],
      "a name in a package, at the user's declaration": [
        taking('Broken', "import type { Broken } from 'partial';"),
        /value\.inner: Peer cannot be resolved in partial\/index\.d\.ts/,
      ],
      'a generic without its argument': [
        reaching('Partial<»Page>', 'interface Page<T> { items: T[] }'),
        /Page is not a valid type/,
      ],
      'a field that does not exist': [
        reaching("»User['nope']", 'interface User { id: string }'),
        /is not a valid type/,
      ],
      'a syntax error': [
        'export interface Svc { send(value: string»: void }',
        /expected.*syntax error/,
      ],
      'nothing in what a package declares but the contract does not use': [
        reaching("Pick<Broken, 'id'>", "import type { Broken } from 'partial';"),
      ],
      'nothing in code that the contract does not reach': [
        `${gone} export const start = (gone: Gone) => nowhere(gone);
         export class Oops extends Error { constructor(readonly sku: string) { super(nowhere()); } }
         export interface Svc { /** @throws {Oops} */ a(): void; /** @internal */ b(gone: Gone): void }`,
      ],
      'nothing in constants that resolve': [
        reaching(
          '(typeof sizes)[number] | keyof typeof table | typeof table.small | ReturnType<typeof make>',
          `const sizes = ['s', 'm'] as const;
           const one = 1;
           const table = { small: Math.max(one, 2), one, none: undefined, all: globalThis.NaN };
           function make({ a: b }: { a: any }) { const made = { b: b.c.d }; return made; }`,
        ),
      ],
    },
    {
      'present.ts': 'export interface Present { id: string }',
      'node_modules/untyped/index.js': 'exports.Loose = 1;',
      'node_modules/partial/index.d.ts': `
        import type { Peer } from 'not-installed';
        export interface Broken { id: string; inner: Omit<Peer, 'a'> }`,
    },
  );
});
