import assert from 'node:assert/strict';
import { echoService } from './echo.js';

const date = new Date(0);
const invalid = new Date(NaN);

describe('values that could lose data silently', () => {
  const echo = echoService(`
    export interface Empty {}
    export class Point { x = 0; }
    export enum Access { Read = 1 << 0, Write = 1 << 1, Run = 1 << 2 }
    export enum Level { Low = 1, High = 2 }
  `);

  const dated = echo.type('{ id: string } | { id: string; at: Date }');
  const marked = echo.type('{ id: string } | { id: string; at: Date } | string | Date');
  it('refuses a flawed date, which a looser member would drop', async () => {
    for (const type of [dated, marked]) {
      await type.assertSenderRefuses(
        { id: 'a', at: invalid },
        'value.at: expected Date, got an invalid',
      );
    }
    for (const at of ['2024-02-30T00:00:00Z', '2024-02-01T00:00:00', '2024-02-01']) {
      await dated.assertReceiverRefuses({ id: 'a', at }, 'value.at: expected Date');
    }
  });

  const extras = echo.type(
    '{ id: string } | { id: string; n?: bigint; x?: number; data?: unknown; map?: Map<string, 1>; list?: ({ a: 1 } | { a: 1; at: Date })[] }',
  );
  it('refuses every other flaw too, at any depth', async () => {
    await extras.assertReceiverRefuses({ id: 'a', n: 2 ** 60 }, 'value.n: expected bigint');
    await extras.assertReceiverRefusesText('{"id":"a","x":1e999}', 'value.x: expected number');
    const map = [
      ['k', 1],
      ['k', 1],
    ];
    await extras.assertReceiverRefuses({ id: 'a', map }, 'value.map[1].key');
    await extras.assertSenderRefuses({ id: 'a', data: [() => 1] }, 'value.data[0]');
    await extras.assertSenderRefuses(
      { id: 'a', list: [{ a: 1, at: invalid }] },
      'value.list[0].at',
    );
  });

  const full = echo.type('{ id: string } | { id: string; at: Date; n: number }');
  it('passes a value that is only of the looser type', async () => {
    assert.deepEqual(await full.send({ id: 'a', at: date, n: null }), { id: 'a' });
    assert.deepEqual(await full.send({ id: 'a', at: invalid }), { id: 'a' });
    assert.deepEqual(await dated.fromWire({ id: 'a', at: 'home' }), { id: 'a' });
  });

  const open = echo.type('{ at: object } | { at: Point }');
  it('passes a flaw of one member if another member carries that part', async () => {
    const value = { at: new (echo.contract().Point)() };
    assert.deepEqual({ ...(await open.send(value)).at }, { x: 0 });
  });

  const weak = echo.type('{ a?: Date } | { b?: number }');
  const halfWeak = echo.type('{ x: number; a: Date } | { b?: number }');
  const nestedWeak = echo.type('{ list: { a?: Date }[] } | { list: { b?: number }[] }');
  it("does not let an all-optional member swallow another's fields", async () => {
    await weak.assertSenderRefuses({ a: 'oops' }, 'value.a: expected Date');
    await weak.assertReceiverRefuses({ a: 'oops' }, 'value.a: expected Date');
    await halfWeak.assertSenderRefuses({ a: date }, 'value.x: expected number');
    await nestedWeak.assertSenderRefuses({ list: [{ a: 'oops' }] }, 'value.list[0].a');
  });

  it('passes what TypeScript or a newer peer takes for the all-optional member', async () => {
    assert.deepEqual(await weak.send({}), {});
    assert.deepEqual(await weak.send({ a: 'oops', b: 1 }), { b: 1 });
    assert.deepEqual(await halfWeak.fromWire({ added: 1 }), {});
  });

  const empty = echo.type('Empty | { a: Date }');
  it("does not let an empty member swallow another's fields", async () => {
    await empty.assertSenderRefuses({ a: 'oops' }, 'expected Empty | { a: Date }');
  });

  const record = echo.type('Record<string, unknown>');
  it('refuses as a record an instance that hides its data', async () => {
    class Sealed {
      #size = 1;
      get size() {
        return this.#size;
      }
    }
    await record.assertSenderRefuses(Object.assign(new Error('x'), { code: 1 }), 'value.message');
    await record.assertSenderRefuses(new Sealed(), 'value.size');
    assert.deepEqual(
      await record.send(
        new (class Open {
          size = 1;
        })(),
      ),
      { size: 1 },
    );
    assert.deepEqual(await record.send(Object.create(null)), {});
  });

  const access = echo.type('{ all: Access; some?: Access | null; one?: Access.Read | Access.Run }');
  const level = echo.type('Level');
  it('takes combined bit flags, and only the members of other enums', async () => {
    assert.deepEqual(await access.send({ all: 3, some: 0 }), { all: 3, some: 0 });
    await access.assertSenderRefuses({ all: 1, one: 5 }, 'expected 1 | 4, got another number');
    await level.assertSenderRefuses(3, 'expected 1 | 2, got another number');
  });
});
