import { itReports } from './refusal-table.js';

const service = (members: string, before = ''): string =>
  `${before}\nexport interface Svc {\n${members}\n}`;
const tagged = (tag: string): string => service('ping(): void', `/** ${tag} */`);
const throwing = (tag: string, declarations = ''): string =>
  service(`/** ${tag} */ ping(): void`, declarations);

describe('generate: services and methods', () => {
  itReports({
    'a method named then': [service('»then(): void'), /Svc\.then .*promise/],
    'a method named toJSON': [service('»toJSON(): string'), /logging the proxy/],
    'a name that JSON-RPC reserves': [service("»'rpc.discover'(): void"), /JSON-RPC reserves/],
    'overloads of which only some stream': [
      service('»get(all: true): AsyncIterable<string>;\nget(): string'),
      /overloads that return a stream.*names of their own/,
    ],
    'an overload that cannot travel': [
      service('get(id: string): void;\nget(id: string, »done: () => void): void'),
      /at done: a function cannot travel.*--lenient/,
    ],
    'a constraint that cannot travel': [
      service('run<T extends () => void>(»task: T): void'),
      /at task: a function cannot travel/,
    ],
    'a symbol key': [
      service('a(): void; »[Symbol.dispose](): void'),
      /Svc\[Symbol\.dispose\] has a symbol/,
    ],
    'a member that is no method': [
      service('a(): void; »version: string'),
      /not a method.*@internal/,
    ],
    'an index signature': [service('a(): void; »[name: string]: () => void'), /index signature/],
    'a call signature': ['export interface »Svc { (): void; a(): void }', /call or construct/],
    'a union of argument lists': [
      service('a(...»all: [string] | [number, number]): void'),
      /rest parameter/,
    ],
    'a generic service': ['export interface »Svc<T> { get(): T }', /Svc is generic/],
    'a service in a namespace': [
      'export namespace Billing { export interface »Svc { a(): void } }',
      /inside a namespace.*extends Billing\.Svc/,
    ],
    'two services of one queue': [
      `${service('a(): void')}\n/** @name Svc */ export interface »Other { a(): void }`,
      /would share the queue "Svc" with Svc at case\d+\.ts:2:18/,
    ],
    'nothing in the three ways to write a stream': [
      service(
        'a(): AsyncIterable<Date>;\nb(): AsyncGenerator<1, void>;\nc(): AsyncIterableIterator<1>',
      ),
    ],
    'a promise of a stream': [service('»a(): Promise<AsyncIterable<1>>'), /promise of a stream/],
    'a stream with a final value': [service('»a(): AsyncGenerator<1, number>'), /final value/],
    'a stream with more to it': [
      service('»a(): AsyncIterable<1> & { size: number }'),
      /only the items could travel/,
    ],
    'a stream whose items cannot travel': [service('»a(): AsyncIterable<symbol>'), /at item/],
    'nothing in the ways to write an upload': [
      service(
        'a(x: AsyncIterable<Date>, ...more: 1[]): void;\nb(x?: AsyncGenerator<1>): AsyncIterable<1>;\nc(x: Rows): void',
        'type Rows = AsyncIterableIterator<1>;',
      ),
    ],
    'an upload to a one-way method': [
      service('/** @oneway */ »a(x: AsyncIterable<1>): void'),
      /cannot take the upload x\. Remove @oneway/,
    ],
    'an upload in an event': [
      service('»a(x: AsyncIterable<1>): void', '/** @events */'),
      /is an event.*Move the method to a service/,
    ],
    'an upload in a query': [
      service('»a(x: AsyncIterable<1>): 1[]', '/** @queries */'),
      /is a query.*Move the method to a service/,
    ],
    'a second upload': [
      service('a(x: AsyncIterable<1>, »y: AsyncIterable<1>): void'),
      /at y: a method takes one upload, and x is one already/,
    ],
    'an upload in a union': [
      service('a(»x: AsyncIterable<1> | null): void'),
      /at x: .*cannot travel/,
    ],
    'an upload with a final value': [service('a(»x: AsyncGenerator<1, 2>): void'), /final value/],
    'an upload whose items cannot travel': [
      service('a(»x: AsyncIterable<symbol>): void'),
      /at x\[\]/,
    ],
    'nothing in a generic base that a service extends': [
      'export interface Crud<T> { get(id: string): T }\nexport interface Svc extends Crud<Date> {}',
    ],
    'nothing in what is @internal': [
      service(
        'a(): void;\n/** @internal */ then(next: () => void): void;\n/** @internal */ size: number',
        '/** @internal */ export interface Hooks<T> { on(listener: () => T): void }',
      ),
    ],
  });
});

describe('generate: tags', () => {
  const oops = 'export class Oops extends Error {}';

  itReports({
    'the wrong case': [throwing('»@atmostonce'), /misspelling of @atMostOnce/],
    'a hyphen': [throwing('»@one-way'), /misspelling of @oneway/],
    'a missing letter': [throwing('»@throw {Oops}', oops), /misspelling of @throws/],
    'swapped letters': [tagged('»@nmae a.B'), /misspelling of @name/],
    'a singular': [tagged('»@event'), /misspelling of @events/],
    'a plain comment': [service('// »@oneway\nping(): void'), /plain comment/],
    'a tag after its method': [
      service('a(): void; /** »@oneway */\nb(): void; /** »@atMostOnce */'),
      /after a declaration/,
      /after a declaration/,
    ],
    'a tag in the first of two comments': [throwing('»@term a */\n/** Pings.'), /no meaning/],
    'a method tag on an interface': [tagged('»@oneway'), /no meaning on Svc\. Move it to a method/],
    'an interface tag on a method': [throwing('»@name pong'), /no meaning on Svc\.ping/],
    '@term outside @queries': [throwing('»@term a/b'), /a method of a @queries interface/],
    'a tag on a field': [
      'export interface Data { /** »@oneway */ id: string }',
      /no meaning on id/,
    ],
    'a tag on an implementation': [
      'export class Impl { /** »@atMostOnce */ a(): void {} }',
      /no meaning on a/,
    ],
    'a tag on a type alias': [
      '/** »@name a.B */ export type Svc = { a(): void }',
      /exported interface/,
    ],
    'a tag on an interface that is not exported': [
      '/** »@events */ interface Svc { a(): void }\nexport {};',
      /exported interface/,
    ],
    '@atMostOnce with @oneway': [throwing('@atMostOnce »@oneway'), /cannot be both/],
    '@oneway with a result': [service('/** »@oneway */ a(): string'), /never get the result/],
    'an event with a result': [service('»a(): string', '/** @events */'), /is an event/],
    'nothing in @queries whose @term is in its place': [
      service('/** @term a/b */ all(): string[]', '/** @queries */'),
    ],
    'a query that returns no array': [
      service('»one(): string', '/** @queries */'),
      /must return an array/,
    ],
    'two queries of one term': [
      service('a(): 1[];\n/** @term a */ »b(): 1[]', '/** @queries */'),
      /same term as Svc\.a/,
    ],
    'a term over the limit': [
      service(`/** @term ${'é'.repeat(128)} */ »a(): 1[]`, '/** @queries */'),
      /over 255 bytes/,
    ],
    'an empty @name': [tagged('»@name'), /missing after @name/],
    'a @name of two words': [tagged('»@name my orders'), /one word/],
    'a quoted @name': [tagged('»@name "orders"'), /without quotes/],
    "the broker's prefix": [tagged('»@name amq.orders'), /broker reserves/],
    'our prefix': [tagged('»@name rpc.orders'), /amqp-remoting reserves/],
    'a control character': [tagged('»@name a\u0007b'), /control character/],
    'a @name over the limit in bytes': [tagged(`»@name ${'é'.repeat(101)}`), /202 bytes/],
    'two of @name': [tagged('@name a.A\n * »@name a.B'), /more than one/],
    'an unknown error class': [throwing('»@throws {Oops}'), /Oops, which is not a class in scope/],
    'one unknown class of two': [throwing('»@throws {Oops | Ouch}', oops), /Ouch/],
    'an error class that is not exported': [
      throwing('»@throws {Oops}', 'class Oops extends Error {}'),
      /cannot import\. Export the class/,
    ],
    'an error class exported only as a type': [
      throwing('»@throws {Oops}', 'class Oops extends Error {}\nexport type { Oops };'),
      /cannot import/,
    ],
    'a class that is no error': [
      throwing('»@throws {Oops}', 'export class Oops {}'),
      /not a class that extends Error/,
    ],
    'a misspelt error class in prose': [
      throwing('»@throws Ooops when bad', oops),
      /misspelling of Oops/,
    ],
    'an error method that needs a #private field': [
      throwing(
        '@throws {Oops}',
        'export class Oops extends Error { #s = 1; »getS() { return this.#s; } }',
      ),
      /getS\(\) needs #s/,
    ],
    'an error method that needs a field which the class keeps to itself': [
      throwing(
        '@throws {Oops}',
        `export class Oops extends Error {
           private key = '';
           private size() { const { key } = this; return key.length; }
           »isLong() { return this.size() > 8; }
           /** @internal */ isEmpty() { return this.key === ''; }
         }`,
      ),
      /isLong\(\) needs key/,
    ],
    'an error field that cannot travel': [
      throwing(
        '@throws {Oops}',
        'export class Oops extends Error { constructor(readonly »key: symbol) { super(); } }',
      ),
      /at Oops\.key: a symbol/,
    ],
    'nothing in ordinary and custom tags': [
      service(
        `/**
          * Mail admin@name.example, and see {@link Svc}.
          * Neither \`@oneway\` nor @events/core is a tag.
          * @param id the id
          * @returns nothing
          * @throws {Error} if it fails
          * @throws {RangeError | TypeError}
          * @throws When the id is unknown.
          * @throws
          * @deprecated @team billing @interval 5 @event @see other
          */
         get(id: string): void`,
        `/** @name helper @throws {Nothing} */ export function helper(): void {}
         /** @name ${'x'.repeat(200)}
          * @public @remarks none */`,
      ),
    ],
  });
});
