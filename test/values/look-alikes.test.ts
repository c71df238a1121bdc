import assert from 'node:assert/strict';
import { echoService } from './echo.js';

const date = new Date('2024-02-29T12:30:45.678Z');

const files = {
  'node_modules/only-types/package.json': '{ "name": "only-types", "types": "index.d.ts" }',
  'node_modules/only-types/index.d.ts': 'export declare class Typed { at: Date }',
  'node_modules/@types/absent/index.d.ts': 'export class Absent { at: Date }',
  'node_modules/hollow/package.json': '{ "name": "hollow", "main": "index.js" }',
  'node_modules/hollow/index.js': 'exports.version = 1;',
  'node_modules/hollow/index.d.ts': 'export declare class Hollow { at: Date }',
  'node_modules/starred/package.json': '{ "type": "module", "exports": "./index.js" }',
  'node_modules/starred/index.js': "export * from './real.js';",
  'node_modules/starred/index.d.ts': "export type * from './model.js'; export * from './real.js';",
  'node_modules/starred/model.d.ts': 'export declare class Starred { at: Date }',
  'node_modules/starred/real.d.ts': 'export declare class Real { at: Date }',
  'node_modules/starred/real.js': 'export class Real {}',
  'node_modules/editor/index.d.ts': `
    export declare enum Kind { File = 1, Dir = 2, Link = 64 }
    export declare enum Level { Low = 1, High = 2 }
    export interface Stat { kind: Kind }`,
  'local.d.ts': 'export declare class Local { at: Date }',
  'ambient.d.ts': "declare module 'nowhere' { export class Ambient { at: Date } }",
  'kinds.ts': "import type { Kind } from 'editor';\n/** @flags */ export type Kinds = Kind;",
};

const declarations = `
  /// <reference path="./ambient.d.ts" />
  import type { Typed } from 'only-types';
  import type { Absent } from 'absent';
  import type { Hollow } from 'hollow';
  import type { Real, Starred } from 'starred';
  import type { Ambient } from 'nowhere';
  import type { Local } from './local.js';
  import type { Level, Stat } from 'editor';
  import type { Kinds } from './kinds.js';
  declare const tag: unique symbol;
  interface Item { id: string }
  interface Empty {}
  interface Secret { pw: string }
  interface Cleared extends Omit<Secret, 'pw'> {}
  type Without<X, Key> = { [K in Exclude<keyof X, Key>]: X[K] };
  interface Anything extends Object {}
  type Patch<X> = { [K in keyof X]?: Patch<X[K]> };
  type TsBrand<Base, Name> = Base & { [K in '__type__']: Name } & { __witness__: Base };
  interface Ref<T> { id: string; _phantom: T }
  interface RowDataPacket { constructor: { name: 'RowDataPacket' }; [column: string]: any }
  interface UserRow extends RowDataPacket { id: number; at: Date }
  export class Maker { name = '' }
  export class Engine { start(): void {} }
  export class Cents { private readonly __brand!: 'Cents'; amount = 0 }
  export class Nothing {}
  /** @flags */ enum Access { Read = 0x1, Write = 0x2 }
  interface Drifting { id: string; /** @unchecked */ extra: { at: Date; on: () => void } }
  interface Heir extends Drifting { more: number }`;

describe('types that look like something else', () => {
  const echo = echoService(declarations, { files });

  function itDelivers(title: string, source: string, ...values: unknown[]) {
    const type = echo.type(source);
    it(title, async () => {
      for (const value of values) {
        assert.deepEqual(await type.send(value), value);
        assert.deepEqual(await type.fetch(value), value);
      }
    });
  }

  describe('fields named like brands', () => {
    const product = '{ name: string; _brand: string; _isBrand?: { id: string } }';
    itDelivers('sends real ones', product, { name: 'a', _brand: 'b', _isBrand: { id: 'c' } });
    itDelivers('lets a peer leave them out, as older stubs do', product, { name: 'a' });
    itDelivers('sends one from an intersection', 'Item & { _flavor: Date }', {
      id: 'a',
      _flavor: date,
    });
    itDelivers(
      'takes a label, present or not',
      "Item & { __brand: 'A' }",
      { id: 'a' },
      { id: 'a', __brand: 'A' },
    );
    itDelivers('takes a flavor', "Item & { _flavor?: 'A' }", { id: 'a' });
    itDelivers("takes ts-brand's object", "TsBrand<Item, 'A'>", { id: 'a' });
    itDelivers("takes ts-brand's date", "TsBrand<Date, 'A'>", date);
    itDelivers('takes a phantom that could not travel', 'Ref<Engine>', { id: 'a' });
    itDelivers('takes a phantom function', '{ id: string; __phantom: (x: 1) => 1 }', { id: 'a' });
    itDelivers('sends what is under a branded object', "object & { __brand: 'A' }", { a: date });
    itDelivers('sends what is under a bare brand', "{ [tag]: 'A' }", { a: 1 }, 'text');

    const checked = echo.type(product);
    const choice = echo.type("{ _brand: 'acme' | 'apex' }");
    it('checks them like any field', async () => {
      await checked.assertSenderRefuses({ name: 'a', _brand: 1 }, '_brand: expected string');
      await checked.assertReceiverRefuses({ name: 'a', _isBrand: {} }, '_isBrand.id');
      assert.deepEqual(await choice.send({ _brand: 'acme', secret: 1 }), { _brand: 'acme' });
    });

    const [branded, cents, made] = ["Maker & { __brand: 'A' }", 'Cents', '{ _brand: Maker }'].map(
      echo.type,
    );
    it('keeps the prototypes of classes', async () => {
      const { Maker, Cents } = echo.contract();
      assert.deepEqual(await branded.send({ name: '' }), new Maker());
      assert.ok((await cents.send({ amount: 1 })) instanceof Cents, 'not a Cents');
      assert.deepEqual(await made.send({ _brand: new Maker() }), { _brand: new Maker() });
    });
  });

  describe('types that are {} to the compiler', () => {
    itDelivers('sends what is under a mapped unknown', 'Patch<{ meta: Record<string, unknown> }>', {
      meta: { address: { city: 'Oslo' }, note: 'text', at: date },
    });
    const empties = [
      'Empty',
      'Anything',
      'Object',
      'Record<never, 1>',
      'Partial<unknown>',
      'Empty & Anything',
    ];
    for (const source of [...empties, 'Empty | null', 'Empty | Item']) {
      itDelivers(`sends anything as ${source}`, source, {}, { a: [date] }, 'text', 0, [1]);
    }

    const [empty, object, nothing] = ['Empty', 'object & Empty', 'Nothing'].map(echo.type);
    it('refuses what the compiler does', async () => {
      await empty.assertSenderRefuses(null, 'expected {}');
      await object.assertSenderRefuses('text', 'expected object');
    });

    for (const source of [
      "Omit<Secret, 'pw'>",
      'Pick<Secret, never>',
      'Pick<object, never>',
      'Cleared',
      'Partial<Cleared>',
      'Cleared & Empty',
      'Cleared | null',
      'Cleared | { at: Date }',
      "Without<Secret, 'pw'>",
      '{ [K in keyof Secret as never]: 1 }',
      "Omit<Secret | Item, 'pw'>",
      "Omit<Empty, 'pw'>",
    ]) {
      const emptied = echo.type(source);
      it(`sends no field that ${source} has removed`, async () => {
        assert.deepEqual(await emptied.toWire({ pw: 'hunter2' }), {});
        assert.deepEqual(await emptied.fromWire({ pw: 'hunter2' }), {});
      });
    }

    class Context {
      trace = 't';
    }
    class Sealed {
      open() {}
    }
    for (const source of [
      'Empty',
      'Empty | undefined',
      'Empty | Item',
      'Empty | { at: Date }',
      'object & Empty',
      'Partial<Empty>',
      'Record<never, never>',
    ]) {
      const type = echo.type(source);
      it(`sends an instance for ${source} as an empty object, as older stubs do`, async () => {
        for (const value of [new Context(), new Sealed()]) {
          assert.deepEqual(await type.send(value), {});
          assert.deepEqual(await type.toWire(value), {});
        }
      });
    }

    const [patch, either] = ['Patch<{ meta: Record<string, unknown> }>', 'Empty | Item'].map(
      echo.type,
    );
    it('drops no instance that is there as data', async () => {
      await patch.assertSenderRefuses({ meta: { a: new Context() } }, 'an instance of Context');
      await empty.assertSenderRefuses({ a: new Context() }, 'an instance of Context');
      assert.deepEqual(await either.send(Object.assign(new Context(), { id: 'a' })), { id: 'a' });
    });

    it('leaves an empty class a class', async () => {
      const value = new (echo.contract().Nothing)();
      assert.deepEqual(await nothing.send(value), value);
    });

    const beside = echo.type('Empty | { at: Date }');
    it('keeps the JSON of a union that older stubs read, and sends the rest beside it', async () => {
      assert.deepEqual(await beside.toWire({ at: date }), { at: date.toISOString() });
      assert.deepEqual(await beside.fromWire({ at: date.toISOString() }), { at: date });
      assert.deepEqual(await beside.send({}), {});
      for (const value of [{ other: 1 }, { at: date.toISOString() }, { at: [1n] }, date, 'text'])
        assert.deepEqual(await beside.send(value), value);
      assert.deepEqual(await beside.fromWire('text'), 'text');
      await beside.assertSenderRefuses({ at: new Date(NaN) }, 'value.at');
      await beside.assertSenderRefuses(null, 'value');
    });

    itDelivers(
      'sends what an all-optional member beside it would drop',
      'Empty | { at?: Date } | null | undefined',
      { other: date },
      { at: date },
      null,
      undefined,
    );

    const nested = echo.type('{ id: 1 } | { id: 1; part: Empty | Date }');
    it('refuses it inside a union that would drop it', async () => {
      assert.deepEqual(await nested.send({ id: 1, part: date }), { id: 1, part: date });
      await nested.assertSenderRefuses({ id: 1, part: 'text' }, 'value.part');
    });
  });

  describe('an object of very many fields', () => {
    const names = Array.from({ length: 950 }, (_, index) => `f${index}`);
    const source = `{ ${names.map((name, index) => `${name}${index % 2 ? '?' : ''}: bigint`).join('; ')} }`;
    itDelivers('keeps them all', source, Object.fromEntries(names.map((name) => [name, 1n])));
  });

  describe('fields named like members of Object.prototype', () => {
    itDelivers("sends mysql2's rows", 'UserRow[]', [{ id: 1, at: date, extra: 'column' }]);
    itDelivers('takes a constructor that every object has', '{ id: 1; constructor: Function }', {
      id: 1,
    });
    itDelivers(
      'adds no key over an inherited one',
      '{ toString: unknown; valueOf: {} }',
      {},
      { toString: 1, valueOf: 2 },
    );
    itDelivers('sends a constructor that is data', '{ constructor: { name: string } }', {
      constructor: { name: 'Lotus' },
    });

    const team = echo.type('{ constructor: { name: string; country: string } }');
    it('still requires one that no prototype could supply', () =>
      team.assertSenderRefuses({}, 'constructor: expected'));
  });

  describe('enums of flags', () => {
    itDelivers('combines an enum marked @flags', 'Access', 3);
    itDelivers(
      "combines a package's enum that an alias marks, in the package's own types",
      'Stat',
      { kind: 65 },
    );

    const level = echo.type('Level');
    it('holds any other enum to its members', async () => {
      await level.assertSenderRefuses(3, 'or a type alias of it, /** @flags */');
      await level.assertSenderRefuses(4, 'expected 1 | 2, got another number.');
    });
  });

  describe('classes that the stub could not load', () => {
    for (const name of ['Typed', 'Absent', 'Hollow', 'Starred', 'Ambient', 'Local']) {
      itDelivers(`sends ${name} as plain data`, name, { at: date });
    }

    const real = echo.type('Real');
    it('still imports one that exists', async () => {
      assert.equal((await real.send({ at: date })).constructor.name, 'Real');
    });
  });

  describe('@unchecked on a field', () => {
    const extra = { at: 'not a date', more: [date, 1n] };
    itDelivers('sends whatever it holds', 'Drifting', { id: 'a', extra }, { id: 'a', extra: null });
    for (const source of [
      'Partial<Drifting>',
      "Pick<Drifting, 'extra'>",
      "Omit<Heir, 'id' | 'more'>",
      'Patch<Heir>',
      '{ extra: object } & Partial<Drifting>',
    ]) {
      itDelivers(`holds in ${source}`, source, { extra });
    }
    itDelivers('holds on an index signature', '{ /** @unchecked */ [key: string]: Date }', {
      a: 1,
    });

    const drifting = echo.type('Drifting');
    it('checks the other fields, and refuses what unknown does', async () => {
      await drifting.assertSenderRefuses({ id: 1, extra }, 'id: expected string');
      await drifting.assertSenderRefuses({ id: 'a', extra: { on() {} } }, 'extra.on');
      await drifting.assertSenderRefuses(
        { id: 'a', extra: new (echo.contract().Maker)() },
        'an instance of Maker',
      );
    });
  });
});
