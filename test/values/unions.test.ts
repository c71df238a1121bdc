import assert from 'node:assert/strict';
import { echoService, marked } from './echo.js';

const iso = '2024-02-29T12:30:45.678Z';
const date = new Date(iso);

const declarations = `
  export type Shape =
    | { kind: 'circle'; radius: number; at: Date }
    | { kind: 'box'; filled: true; colour: bigint }
    | { kind: 'box'; filled: false; colour: string }
    | { kind?: undefined; points: Date[] };
  export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
  export class Created { id = ''; }
  export class Deleted { id = ''; }
  export class Purged extends Deleted { by?: string; }
  export class Circle { radius = 0; }
  export class Square { side = 0; }
`;

// A union, and its values with their JSON.
const forms: [string, ...[unknown, unknown][]][] = [
  ['Date | null', [date, iso], [null, null]],
  ["Date | 'never'", [date, iso], ['never', 'never']],
  ["number | 'auto'", [NaN, 'NaN'], ['auto', 'auto']],
  ['number | Date', [date, iso], [Infinity, 'Infinity'], [5, 5]],
  ['number | bigint', [5n, '5'], [5, 5], [-0, '-0']],
  ['Date | Date[]', [date, iso], [[date], [iso]]],
  ['{ a: Date } | { b: string }', [{ a: date }, { a: iso }], [{ b: iso }, { b: iso }]],
  [
    "['at', Date] | ['text', string]",
    [
      ['at', date],
      ['at', iso],
    ],
    [
      ['text', iso],
      ['text', iso],
    ],
  ],
  [
    'Shape',
    [
      { kind: 'box', filled: true, colour: 1n },
      { kind: 'box', filled: true, colour: '1' },
    ],
    [
      { kind: 'box', filled: false, colour: '1' },
      { kind: 'box', filled: false, colour: '1' },
    ],
    [{ points: [date] }, { points: [iso] }],
  ],
  ['string | Date', [iso, iso], [date, marked(iso, ['Date'])]],
  ['string | Date | undefined', [undefined, null]],
  ['string | Date | null | undefined', [null, null], [undefined, marked(null, ['undefined'])]],
  ['number | string', ['NaN', 'NaN'], [1, 1], [NaN, marked('NaN', ['number'])]],
  ["number | 'NaN'", ['NaN', 'NaN'], [NaN, marked('NaN', ['number'])]],
  ['string | bigint', ['5', '5'], [5n, marked('5', ['bigint'])]],
  ['number[] | Set<number>', [[], []], [new Set([1]), marked([1], ['set'])]],
  [
    '{ a: Date } | { a: string }',
    [{ a: iso }, { a: iso }],
    [{ a: date }, marked({ a: iso }, { a: ['Date'] })],
  ],
  ['{ a?: string } | { a: null }', [{ a: null }, { a: null }], [{}, {}]],
  [
    'Buffer | Uint8Array',
    [Buffer.of(1), marked('AQ==', [['custom', 'Buffer']])],
    [Uint8Array.of(1), marked('AQ==', [['custom', 'Uint8Array']])],
  ],
  [
    'Json',
    [{ a: [1, 'b', null, { $superjson: true }] }, { a: [1, 'b', null, { $superjson: true }] }],
    [{ $superjson: { json: 1 } }, { $superjson: { json: { $superjson: { json: 1 } } } }],
  ],
];

describe('unions', () => {
  const echo = echoService(declarations);

  for (const [source, ...cases] of forms) {
    const type = echo.type(source);
    it(`${source} has the expected JSON, and each member arrives as itself`, async () => {
      for (const [value, json] of cases) {
        assert.deepEqual(await type.toWire(value), json);
        assert.deepEqual(await type.send(value), value);
      }
    });
  }

  const overlapping =
    '{ id: string; x: { a: Date }[] } | { id: string; x: { b: 1 }[]; more: Set<1> }';
  for (const source of [overlapping, `${overlapping} | string | Date`]) {
    const type = echo.type(source);
    it(`keeps what any matching member declares, and no more: ${source.slice(-24)}`, async () => {
      const value = { id: 'a', x: [{ a: date, b: 1 }], more: new Set([1]) };
      const withSecrets = { ...value, secret: 1, x: [{ ...value.x[0], secret: 1 }] };
      assert.deepEqual(await type.send(withSecrets), value);
      assert.doesNotMatch(JSON.stringify(await type.toWire(withSecrets)), /secret/);
      assert.deepEqual(await type.send({ ...value, more: 2 }), { id: 'a', x: [{ a: date }] });
    });
  }

  const maps = echo.type('Map<string, Set<{ a: 1 }>> | Map<string, Set<{ b: Date }>>');
  it('joins the members inside a Map and a Set', async () => {
    const value = new Map([['k', new Set([{ a: 1, b: date }])]]);
    assert.deepEqual(await maps.send(value), value);
  });

  const record = echo.type('Record<string, Date> | { note: string | undefined }');
  it("does not lose a record's entries to a member that needs no field", async () => {
    assert.deepEqual((await record.send({ at: date })).at, date);
  });

  const shape = echo.type('Shape');
  it('reports the path inside the member that a discriminant selects', async () => {
    const circle = { kind: 'circle', radius: '1' };
    await shape.assertSenderRefuses(circle, 'value.radius: expected number, got a string');
    await shape.assertReceiverRefuses(circle, 'value.radius: expected number, got a string');
    await shape.assertSenderRefuses({ kind: 'box', filled: 1 }, 'value.filled: expected');
    await shape.assertReceiverRefuses({ kind: 'line' }, "value.kind: expected 'circle' | 'box'");
    await shape.assertSenderRefuses(7, 'value: expected Shape, got a number');
  });

  it('takes null for an absent discriminant from a foreign caller', async () => {
    assert.deepEqual(await shape.fromWire({ kind: null, points: [] }), { points: [] });
  });

  const either = echo.type('{ a: Date } | { b: string }');
  it('reports the member that came closest, or else the union', async () => {
    await either.assertReceiverRefuses({ a: '2024-02-30T00:00:00Z' }, 'value.a: expected Date');
    await either.assertSenderRefuses({ c: 1 }, 'an object that fits none of them');
  });

  const numberOrDate = echo.type('number | Date');
  it('names the cause when a string was evidently meant as a date', async () => {
    await numberOrDate.assertReceiverRefuses('2024-02-29T10:00:00', 'a time with no zone');
  });

  const loose = echo.type('string | bigint | { list: Date[]; note?: string }');
  it('checks the $superjson form against the members on both sides', async () => {
    await loose.assertSenderRefuses({ list: [date, iso] }, 'value.list[1]: expected Date');
    await loose.assertReceiverRefuses({ list: [iso] }, 'value.list[0]: expected Date');
    await loose.assertReceiverRefuses(marked(iso, ['Date']), 'value: expected');
    await loose.assertSenderRefuses(5, ', got a number');
  });

  it('accepts foreign habits in such a union where nothing fits exactly', async () => {
    assert.deepEqual(await loose.fromWire({ list: [], note: null }), { list: [] });
    assert.equal(await loose.fromWire(5), 5n);
  });

  const events = echo.type('Created | Deleted | Purged | { id: string }');
  it('tells data classes with the same fields apart', async () => {
    const { Created, Deleted, Purged } = echo.contract();
    for (const value of [new Created(), new Deleted(), new Purged(), {}]) {
      const received = await events.send(Object.assign(value, { id: 'a' }));
      assert.equal(Object.getPrototypeOf(received), Object.getPrototypeOf(value));
      assert.deepEqual({ ...received }, { id: 'a' });
    }
  });

  const figures = echo.type('Circle | Square');
  it('needs no marker for data classes that their fields tell apart', async () => {
    const square = new (echo.contract().Square)();
    assert.deepEqual(await figures.toWire(square), { side: 0 });
    assert.deepEqual(await figures.send(square), square);
  });
});
