import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import vm from 'node:vm';
import fc from 'fast-check';
import { echoService, marked } from './echo.js';

const iso = '2024-02-29T12:30:45.678Z';
const date = new Date(iso);
const absent = marked(null, ['undefined']);
const show = (value) => inspect(value, { breakLength: Infinity, depth: 4 }).slice(0, 70);

// A type, a value, and its JSON.
const forms: [string, unknown, unknown][] = [
  ['string', '', ''],
  ['string', 'NaN \u2028 \ud800 😀', 'NaN \u2028 \ud800 😀'],
  ['boolean', false, false],
  ['null', null, null],
  ['undefined', undefined, null],
  ['number', 0, 0],
  ['number', -0, '-0'],
  ['number', NaN, 'NaN'],
  ['number', Infinity, 'Infinity'],
  ['number', -Infinity, '-Infinity'],
  ['1e999', Infinity, 'Infinity'],
  ['bigint', -(2n ** 80n), '-1208925819614629174706176'],
  ['1n | -2n', -2n, '-2'],
  ['Date', date, iso],
  ['Date', new Date(-8.64e15), '-271821-04-20T00:00:00.000Z'],
  ['URL', new URL('https://example.com/a?b#c'), 'https://example.com/a?b#c'],
  ['RegExp', /a\/[/]+$/giu, '/a\\/[/]+$/giu'],
  ['Buffer', Buffer.from([251, 255]), '+/8='],
  ['Uint8Array', new Uint8Array([9, 1, 2, 9]).subarray(1, 3), 'AQI='],
  ['ArrayBuffer', new Uint8Array([1, 2]).buffer, 'AQI='],
  ['DataView', new DataView(new Uint8Array([1, 2]).buffer), 'AQI='],
  ['Uint16Array', new Uint16Array([0x0201]), 'AQI='],
  ['Float32Array', new Float32Array([1]), 'AACAPw=='],
  ['BigInt64Array', new BigInt64Array([-1n]), '//////////8='],
  ['Set<Date>', new Set([date]), [iso]],
  ['Map<bigint, Date | null>', new Map([[1n, null]]), [['1', null]]],
  ['[Date, string?, ...bigint[]]', [date], [iso]],
  ['[Date, string?, ...bigint[]]', [date, undefined, 1n], [iso, null, '1']],
  ['[string, ...Date[], bigint]', ['a', date, 2n], ['a', iso, '2']],
  ['`${number}px`', '-1.5e3px', '-1.5e3px'],
  ['`${string}-${number}`', 'a-b--1', 'a-b--1'],
  ['Capitalize<string>', 'Élan vital', 'Élan vital'],
  ['{ at?: Date }', {}, {}],
  ['{ at: Date | undefined }', { at: undefined }, {}],
  ['{ at?: Date | null }', { at: null }, { at: null }],
  ['Record<string, Date>', { 'a.b': date, '"\\': date }, { 'a.b': iso, '"\\': iso }],
  ['Record<number, Date | undefined>', { 1.5: undefined }, { 1.5: null }],
  ['(Date | undefined)[]', [undefined, date], [null, iso]],
  ['(Date | null | undefined)[]', [undefined, null, date], [absent, null, iso]],
  [
    'Record<string, 1> | null | undefined',
    { $superjson: 1 },
    { $superjson: { json: { $superjson: 1 } } },
  ],
];

// A type, JSON that no stub would send, and the value that it can only mean.
const accepted: [string, unknown, unknown][] = [
  ['Date', '2024-02-29T14:00:45.678912+01:30', date],
  ['Date', '2024-02-29 07:30:45.678-0500', date],
  ['Date', '2024-02-29t12:30z', new Date('2024-02-29T12:30:00Z')],
  ['bigint', Number.MAX_SAFE_INTEGER, 9007199254740991n],
  ['bigint | null', 5, 5n],
  ['Buffer', '-_8', Buffer.from([251, 255])],
  ['Set<string>', ['a', 'a'], new Set(['a'])],
  ['{ at?: Date }', { at: null, undeclared: 1 }, {}],
  ['{ at: Date | undefined }', { at: null }, { at: undefined }],
];

// A type, JSON that does not fit, and what the caller is told.
const refused: [string, unknown, string][] = [
  ['Date', '2024-02-29T12:30:45', 'value: expected Date, got a time with no zone'],
  ['Date', '2024-02-29', 'a date with no time'],
  ['Date', '2024-02-30T00:00:00.000Z', 'a day that is not in the calendar'],
  ['Date', '1900-02-29T00:00:00.000Z', 'a day that is not in the calendar'],
  ['Date', '2024-02-29T24:00:00.000Z', 'a time of day that is out of range'],
  ['Date', '2024-02-29T00:00:00.0x0Z', 'not an ISO 8601'],
  ['Date', '2024-02-29T00:00:00+25:00', 'a zone offset that is out of range'],
  ['Date', '+999999-01-01T00:00:00Z', 'a year that a Date cannot hold'],
  ['Date', 1709209845678, 'expected Date as an ISO 8601 string, got a number'],
  ['bigint', 2 ** 53, 'send it as a decimal string'],
  ['bigint', 1.5, 'not an integer'],
  ['bigint', '', 'not a decimal integer'],
  ['bigint', '0x10', 'not a decimal integer'],
  ['1n | -2n', '3', 'value: expected'],
  ['number', '12', 'expected number, got a string'],
  ['number', null, 'expected number, got null'],
  ['Buffer', 'AQ I=', 'not base64'],
  ['Buffer', 'AQ=', 'not base64'],
  ['Buffer', 'AQIDB', 'not base64'],
  ['Uint16Array', 'AQID', 'not a multiple of 2'],
  ['URL', '/relative', 'not an absolute URL'],
  ['RegExp', 'abc', '/pattern/flags'],
  ['RegExp', '/(/', 'an invalid pattern'],
  [
    'Map<bigint, Date | null>',
    [
      ['1', null],
      [1, null],
    ],
    'value[1].key: expected a unique key',
  ],
  ['Map<bigint, Date | null>', [['1']], 'value[0]: expected a [key, value] pair'],
  ['Map<bigint, Date | null>', { 1: null }, 'as an array of pairs, got an object'],
  ['[string, ...Date[], bigint]', ['a'], 'too few elements'],
  ['[string]', ['a', 'b'], 'too many elements'],
  ['{ at?: Date }', [], 'got an array'],
  ['{ at: Date }', {}, 'value.at: expected Date as an ISO 8601 string, but it is missing'],
  ['Record<string, never>', { a: 1 }, 'value.a: expected never'],
  ['`${number}px`', 'px', 'expected `${number}px`, got a string of another form'],
  ['`${bigint}`', '1.0', 'a string of another form'],
  ['Uppercase<string>', 'ABc', 'a string of another form'],
];

// A type, a value that does not fit, and what its sender is told.
const unsendable: [string, unknown, string][] = [
  ['string', undefined, 'value: expected string, but it is missing'],
  ['string', new String('a'), 'got an instance of String'],
  ['Date', new Date(NaN), 'value: expected Date, got an invalid Date'],
  ['Date', iso, 'expected Date, got a string'],
  ['bigint', 1, 'expected bigint, got a number'],
  ['Buffer', new Uint8Array(1), 'expected Buffer, got an instance of Uint8Array'],
  ['Uint16Array', new Int16Array(1), 'got an instance of Int16Array'],
  ['Set<Date>', [date], 'expected Set<Date>, got an array'],
  ['Set<Date>', new Set([date, 1]), 'value[1]: expected Date'],
  ['Map<bigint, Date | null>', new Map([[1n, 1]]), 'value[0].value: expected Date | null'],
  ['{ at?: Date }', { at: null }, 'value.at: expected Date, got null'],
  ['Record<string, Date>', { 'a.b': 1 }, 'value["a.b"]: expected Date'],
  ...[
    [],
    new Map(),
    new Set(),
    date,
    Promise.resolve({}),
    new Headers(),
    [].values(),
    () => {},
  ].flatMap((value): [string, unknown, string][] => [
    ['{ at?: Date }', value, 'value: expected'],
    ['Record<string, Date>', value, 'value: expected'],
  ]),
];

describe('values on the wire', () => {
  const echo = echoService();

  for (const [source, value, json] of forms) {
    const type = echo.type(source);
    it(`${source} carries ${show(value)} as ${show(json)}`, async () => {
      assert.deepEqual(await type.toWire(value), json);
      assert.deepEqual(await type.fromWire(json), value);
      assert.deepEqual(await type.send(value), value);
      assert.deepEqual(await type.fetch(value), value);
    });
  }

  for (const [source, json, value] of accepted) {
    const type = echo.type(source);
    it(`${source} accepts ${show(json)} from a foreign caller`, async () => {
      assert.deepEqual(await type.fromWire(json), value);
    });
  }

  for (const [source, json, text] of refused) {
    const type = echo.type(source);
    it(`${source} refuses ${show(json)} from a foreign caller`, () =>
      type.assertReceiverRefuses(json, text));
  }

  for (const [source, value, text] of unsendable) {
    const type = echo.type(source);
    it(`${source} does not send ${show(value).split('\n')[0]}`, () =>
      type.assertSenderRefuses(value, text));
  }

  const number = echo.type('number');
  it('refuses a JSON number that would become Infinity', () =>
    number.assertReceiverRefusesText('1e999', 'beyond the range'));

  const dates = echo.type('Date[]');
  it('writes and reads every date as toISOString does', async () => {
    const [min, max] = [new Date('-000002-01-01T00:00Z'), new Date('+010001-01-01T00:00Z')];
    const values = [
      ...fc.sample(fc.date({ noInvalidDate: true }), { seed: 1, numRuns: 500 }),
      ...fc.sample(fc.date({ noInvalidDate: true, min, max }), { seed: 1, numRuns: 5000 }),
      ...['0000', '0001', '0100', '1900', '1970', '2000', '2100', '+010000'].flatMap((year) =>
        ['01', '03'].flatMap((month) =>
          [-1, 0].map((ms) => new Date(Date.parse(`${year}-${month}-01T00:00Z`) + ms)),
        ),
      ),
    ];
    const texts = values.map((value) => value.toISOString());
    assert.deepEqual(await dates.toWire(values), texts);
    assert.deepEqual(await dates.fromWire(texts), values);
  });

  const bytes = echo.type('Uint8Array');
  it('delivers a Uint8Array as exactly that, on memory of its own', async () => {
    const received = await bytes.send(Buffer.from('abc'));
    assert.equal(received.constructor, Uint8Array);
    assert.deepEqual(received.buffer, new Uint8Array([97, 98, 99]).buffer);
  });

  const secrets = echo.type('{ pin: number; byName: Map<string, number>; all: Record<string, 1> }');
  it('never quotes a value or a key of a Map, and cuts a long key short', async () => {
    const valid = { pin: 1, byName: new Map(), all: {} };
    for (const [spoiled, path] of [
      [{ pin: 'hunter2' }, 'value.pin:'],
      [{ byName: new Map([['hunter2', 'hunter2']]) }, 'value.byName[0].value:'],
      [{ all: { [`\n${'k'.repeat(5000)}hunter2`]: 2 } }, 'value.all["\\nkkk'],
    ] as const) {
      const { message } = await secrets.assertSenderRefuses({ ...valid, ...spoiled }, path);
      assert.doesNotMatch(message, /hunter2|\n/);
    }
  });

  const mixed = `{ at: Date; list: RegExp[]; set: Set<1>; map: Map<1, Uint8Array>; all: Record<string, 1> }`;
  for (const source of [mixed, 'unknown']) {
    const type = echo.type(source);
    it(`takes values from another realm as ${source.slice(0, 12)}`, async () => {
      const code = `({ at: new Date(5), list: [/a/g], set: new Set([1]),
        map: new Map([[1, new Uint8Array([2])]]), all: { a: 1 } })`;
      assert.deepEqual(await type.send(vm.runInNewContext(code)), vm.runInThisContext(code));
    });
  }
});
