import { itReports } from './refusal-table.js';

const service = (members: string, before = ''): string =>
  `${before}\nexport interface Svc {\n${members}\n}`;
const taking = (type: string, before = ''): string =>
  service(`send(»value: ${type}): void`, before);
const reaching = (type: string, before = ''): string =>
  service(`send(value: ${type}): void`, before);
const throwing = (declaration: string): string =>
  service('/** @throws {Oops} */ a(): void', declaration);
const vendor = (names: string): string => `import type { ${names} } from 'vendor';`;

const files = {
  'node_modules/@types/node/index.d.ts': `
    declare module 'node:stream' {
      export class Readable { read(): any; [Symbol.asyncIterator](): AsyncIterator<any> }
      export class Writable { write(chunk: any): boolean }
    }
    interface ReadableStream<R = any> { getReader(): R }
    declare module 'node:events' { export class EventEmitter { emit(name: string): boolean } }`,
  'node_modules/vendor/package.json': '{ "name": "vendor" }',
  'node_modules/vendor/index.js': 'exports.Failure = class extends Error {};',
  'node_modules/vendor/index.d.ts': `
    import type { Readable } from 'node:stream';
    export declare class Observable<T> { subscribe(next: (value: T) => void): void; pipe(): this }
    export declare class Decimal { readonly d: number[]; plus(other: Decimal): Decimal }
    export declare class Id { get bytes(): Uint8Array; toJSON(): string }
    export declare class Vault { id: string; private key; open(): string }
    export declare class Entity { id: string; private loaded; afterLoad(): void }
    export declare class Failure extends Error { retry: () => void }
    export declare class Phantom extends Error {}
    export interface Options { size: number; hooks: { onDone: () => void } }
    export interface Grow<T> { next?: Grow<T[]> }
    export type Where<T> = { [K in keyof T]?: T[K] | { sql: () => string } };
    export interface Box<T> { item: T }
    declare class AmountImpl { add(): void }
    export type Amount = AmountImpl & { readonly __brand: 'Amount' };
    export interface Price { amount: Amount }
    export interface Client { ping(): void; version: string }
    export interface Files { put(body: Readable): void }`,
  'data.ts': 'export interface Data { /** @unchecked */ extra: () => void }',
};

describe('generate: the way out of a refusal', () => {
  const streams = "import type { Readable, Writable } from 'node:stream';";

  itReports(
    {
      'a Readable parameter': [
        taking('Readable', streams),
        /parameter as AsyncIterable<Uint8Array>, which streams .* pass the Readable for it\.$/,
      ],
      'a web stream': [taking('ReadableStream<string>'), /parameter as AsyncIterable<string>/],
      'a stream in a field': [
        reaching('{ »body: Readable }', streams),
        /Only a whole parameter or result streams/,
      ],
      'a Writable': [taking('Writable', streams), /Return AsyncIterable<Uint8Array>/],
      'an Observable result': [
        service('»watch(): Observable<Date>', vendor('Observable')),
        /Observable<Date> is a stream.*result as AsyncIterable<Date>.*Promise<Date>/,
      ],
      "a package's field": [
        taking('Options[]', vendor('Options')),
        /travel\. This comes from the package vendor\. Leave it out with Omit<Options, 'hooks'>\.$/,
      ],
      "what a package's mapped type adds to a field of the user's": [
        reaching('Where<User>', `${vendor('Where')} interface User { »id: number }`),
        /travel\. This comes from the package vendor\. Declare a type of your own in place of Where<User>\. Or pass --lenient/,
      ],
      "a field of the user's inside a package's type": [
        reaching('Box<Job>', `${vendor('Box')} interface Job { »run: () => void }`),
        /travel\. Send data instead/,
      ],
      'nothing once the field is left out': [reaching("Omit<Options, 'hooks'>", vendor('Options'))],
      "a package's type that cannot be checked": [
        taking('Grow<1>', vendor('Grow')),
        /ends\. This comes from .*@unchecked/,
      ],
      'nothing once it is @unchecked': [
        service('/** @unchecked */ a(value: Grow<1>): void', vendor('Grow')),
      ],
      "a package's member of a service": [
        `${vendor('Client')} export interface »Svc extends Client {}`,
        /else\. This comes from the package vendor\. Extend Omit<Client, 'version'>[^@]*$/,
      ],
      "a stream in a package's method": [
        `${vendor('Files')} export interface »Svc extends Files {}`,
        /Extend Omit<Files, 'put'>.*AsyncIterable<Uint8Array>/,
      ],
      "a field of a package's error": [
        service('/** @throws {Failure} */ »a(): void', vendor('Failure')),
        /error class of your own/,
      ],
      'an error class with no JavaScript': [
        service('/** »@throws {Phantom} */ a(): void', vendor('Phantom')),
        /Phantom, which is declared, but which no JavaScript/,
      ],
      'a class that its package shows only under an alias': [
        taking('Price', vendor('Price')),
        /^(?![^]*AmountImpl).*: Amount has the method add/,
      ],
      'an entity, which can be plain': [taking('Entity', vendor('Entity')), /--classes plain/],
      'a value class, which cannot': [
        taking('Decimal', vendor('Decimal')),
        /^(?![^]*--classes)[^]*codec/i,
      ],

      'a symbol key in an intersection that holds data': [
        reaching('{ id: 1 } & { »[meta]: { by: string } }', 'const meta = Symbol();'),
        /symbol key \[meta\]/,
      ],
      'an array with a field named like a brand': [
        taking('string[] & { _brand: string }'),
        /adds _brand to Array/,
      ],
      'an array with an index signature': [
        taking('string[] & Record<string, unknown>'),
        /adds an index signature to Array/,
      ],
      "an error's index signature": [
        throwing('export class Oops extends Error { »[key: string]: unknown }'),
        /only an error's named fields/,
      ],
      "an error's symbol key": [
        throwing('const key = Symbol(); export class Oops extends Error { »[key]: number = 1 }'),
        /\[key\] has a symbol for a key/,
      ],
      'nothing in those two when they are @internal': [
        throwing(`const key = Symbol(); export class Oops extends Error {
          /** @internal */ [key]: number = 1;
          /** @internal */ [name: string]: unknown;
        }`),
      ],

      '@unchecked misspelt on a field': [
        'interface A { /** »@uncheked */ a: 1 }\nexport {};',
        /misspelling of @unchecked/,
      ],
      '@unchecked misspelt on a method': [
        service('/** »@unChecked */ a(): void'),
        /misspelling of @unchecked/,
      ],
      '@unchecked on a service': [
        service('a(): void', '/** »@unchecked */'),
        /a field or a method/,
      ],
      '@unchecked on a data type': [
        '/** »@unchecked */ export interface A { a: 1 }',
        /no meaning on A/,
      ],
      '@unchecked on a parameter': [service('a(/** »@unchecked */ b: 1): void'), /no meaning on b/],
      '@unchecked in a plain comment': [
        'export interface A {\n// »@unchecked\na: 1 }',
        /plain comment/,
      ],
      'nothing in @unchecked from another file': [
        reaching('Data', "import type { Data } from './data.js';"),
      ],
      '@flags on a field': ['export interface A { /** »@flags */ a: 1 }', /an enum of numbers/],
      '@flags misspelt': ['/** »@flag */ export enum A { B = 1, C = 2 }', /misspelling of @flags/],
      "nothing in other people's tags": [service('/** @flags beta @flag @checked */ a(): void')],
    },
    files,
  );
});

describe("generate: classes that classes: 'plain' would spoil", () => {
  const needsCodec = (start: string): RegExp => new RegExp(`${start}[^]*codec`, 'i');

  itReports(
    {
      'a number': [taking('Decimal', vendor('Decimal')), needsCodec('as its method plus shows')],
      'an id': [taking('Id', vendor('Id')), needsCodec('as its method toJSON shows')],
      'a number in a mapped type': [taking('Partial<Decimal>', vendor('Decimal')), /method plus/],
      "a value of the user's": [
        taking('Money', 'class Money { cents = 0; valueOf() { return this.cents; } }'),
        needsCodec('as its method valueOf shows'),
      ],
      'a class with only private state': [
        taking('Token', "class Token { #text = ''; use(): void {} }"),
        /would arrive empty/,
      ],
      'private state that a method gives out': [
        taking(
          'Account',
          'class Account { id = 1; private cents = 0; balance() { return this.cents; } }',
        ),
        /keeps cents for its method balance/,
      ],
      'the same in a package': [taking('Vault', vendor('Vault')), /keeps key for its method open/],
      'a class of the platform': [
        taking(
          'Bus',
          "import { EventEmitter } from 'node:events'; class Bus extends EventEmitter { id = 1 }",
        ),
        /has the method emit/,
      ],
      'a lazy relation': [
        reaching('User', 'class User { »photos!: Promise<string[]> }'),
        /lazy relation/,
      ],
      'a callback field': [
        reaching('Job', 'class Job { id = 1; »onDone?: () => void }'),
        /a function/,
      ],
      'two classes of the same fields': [
        taking('Paid | Refunded', 'class Paid { id = 1 }\nclass Refunded { id = 1 }'),
        /Paid and Refunded have the same fields/,
      ],
      "nothing in a package's entity, or in a method marked @internal": [
        reaching(
          '[Entity, Login]',
          `${vendor('Entity')}
           class Login { id = 1; private hash = ''; /** @internal */ fits(text: string) { return text === this.hash; } }`,
        ),
      ],
    },
    files,
    { classes: 'plain' },
  );
});
