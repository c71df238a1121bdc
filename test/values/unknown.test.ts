import assert from 'node:assert/strict';
import fc from 'fast-check';
import superjson from 'superjson';
import { echoService, marked } from './echo.js';

const iso = '2024-02-29T12:30:45.678Z';
const date = new Date(iso);

const rich = () => ({
  'a.b\\': [date, undefined, -0, NaN, 2n, 2n],
  '': new Map<unknown, unknown>([[date, new Set([/a/g, new URL('https://example.com/')])]]),
});

describe('values of no declared type', () => {
  const echo = echoService();
  const unknown = echo.type('unknown');

  it('sends plain JSON as it is', async () => {
    const value = { a: [1, 'NaN', null, { b: false }], at: iso };
    assert.deepEqual(await unknown.toWire(value), value);
    assert.deepEqual(await unknown.fromWire(value), value);
  });

  it('writes what superjson reads, and reads what it writes', async () => {
    assert.deepEqual(superjson.deserialize((await unknown.toWire(rich())).$superjson), rich());
    const value = { ...rich(), floats: new Float64Array([NaN, 1.5]), big: new BigInt64Array([1n]) };
    assert.deepEqual(await unknown.fromWire({ $superjson: superjson.serialize(value) }), value);
  });

  it('reads the paths of superjson before its version 1', async () => {
    const $superjson = { json: { 'a\\b.c': iso }, meta: { values: { 'a\\b\\.c': ['Date'] } } };
    assert.deepEqual(await unknown.fromWire({ $superjson }), { 'a\\b.c': date });
  });

  it('round-trips arbitrary data', async () => {
    const key = fc.constantFrom(
      'a',
      '',
      '.',
      '\\',
      '0',
      'constructor',
      '__proto__',
      '$superjson',
      'json',
    );
    const anything = fc.anything({
      key,
      withBigInt: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      maxDepth: 4,
      maxKeys: 4,
    });
    const roundTrips = async (value) => assert.deepEqual(await unknown.send(value), value);
    await fc.assert(fc.asyncProperty(anything, roundTrips), { seed: 1, numRuns: 200 });
  });

  it('keeps every binary class', async () => {
    const memory = new Uint8Array([1, 2]).buffer;
    const value = [Buffer.from('ab'), memory, new DataView(memory), new Int16Array(memory)];
    assert.deepEqual(await unknown.send(value), value);
  });

  it('keeps keys that superjson refuses, and pollutes nothing', async () => {
    const value = JSON.parse('{"__proto__":{"polluted":1},"constructor":{"prototype":2}}');
    assert.deepEqual(await unknown.send(value), value);
    value.constructor.at = date;
    assert.deepEqual(await unknown.send(value), value);
    assert.equal(({} as any).polluted, undefined);
  });

  it('escapes data that looks like the marker', async () => {
    for (const value of [marked(iso, ['Date']), { $superjson: date }, { $superjson: 1, b: 2 }]) {
      assert.deepEqual(await unknown.send(value), value);
    }
  });

  class Point {}
  class Tags extends Set {}
  const degraded: [unknown, string][] = [
    [new Point(), 'an instance of Point'],
    [new Tags(), 'an instance of Tags'],
    [Object.create({ inherited: 1 }), 'an instance of an unnamed class'],
    [new Error('x'), 'an instance of Error'],
    [Promise.resolve(), 'an instance of Promise'],
    [new WeakMap(), 'an instance of WeakMap'],
    [new SharedArrayBuffer(1), 'an instance of SharedArrayBuffer'],
    [Object(1), 'an instance of Number'],
    [() => {}, 'a function'],
    [Symbol(), 'a symbol'],
    [{ [Symbol()]: 1 }, 'an object with a symbol as a key'],
    [new Date(NaN), 'an invalid Date'],
    [new Array(2), 'a sparse array'],
    [Object.assign([1], { named: 1 }), 'an array with named properties'],
  ];
  for (const [value, found] of degraded) {
    it(`refuses ${found} with its path`, async () => {
      const { message } = await unknown.assertSenderRefuses({ a: [value] }, 'value.a[0]: expected');
      assert.ok(message.includes(`got ${found}`), message);
    });
  }

  const cycle: any = { inner: {} };
  cycle.inner.back = cycle.inner;
  const withEqualities = (json, referentialEqualities) => ({
    $superjson: { json, meta: { referentialEqualities, v: 1 } },
  });
  const hostile: [string, unknown, string][] = [
    ['no json', { $superjson: 1 }, 'no json member'],
    ['a path to nothing', marked({}, { a: ['Date'] }), 'a value that is not there'],
    ['a path to a prototype', marked({}, { '__proto__.x': ['undefined'] }), 'not there'],
    ["a path to an array's length", marked([], { length: ['bigint'] }), 'not there'],
    ['an error', marked({ message: 'x' }, ['Error']), 'a type that cannot travel'],
    ['an inherited name as a type', marked(1, ['constructor']), 'a type that cannot travel'],
    ['a bad date', marked({ a: ['x'] }, { 'a.0': ['Date'] }), 'value.a[0]: expected Date'],
    ['a set of no array', marked('abc', ['set']), 'expected Set as an array'],
    ['a typed array by length', marked(1e9, [['typed-array', 'Int8Array']]), 'malformed'],
    ['a byte of 256', marked([256], [['typed-array', 'Uint8Array']]), 'cannot hold'],
    ['a class', marked({ name: 'A', fields: {} }, [['class', 'Instance']]), 'a class instance'],
    [
      'two types',
      marked({ a: { b: '1' } }, { 'a.b': ['bigint'], a: { b: ['URL'] } }),
      'two annotations',
    ],
    ['a later version', { $superjson: { json: 1, meta: { v: 2 } } }, 'an unknown version'],
    ['a cycle', { $superjson: superjson.serialize(cycle) }, 'a cycle'],
    ['a cycle through the root', withEqualities({ a: null }, [['a']]), 'a cycle'],
    [
      'references that multiply',
      withEqualities([[1], [null, null]], { 0: ['1.0', '1.1'] }),
      'deduplicated',
    ],
  ];
  for (const [name, json, text] of hostile) {
    it(`refuses a $superjson form with ${name}`, () => unknown.assertReceiverRefuses(json, text));
  }

  const nonNullish = echo.type('{}');
  const nonPrimitive = echo.type('object | undefined');
  it('holds {} and object to what they exclude', async () => {
    assert.equal(await nonNullish.send(0n), 0n);
    await nonNullish.assertSenderRefuses(null, 'value: expected {}, got null');
    await nonNullish.assertReceiverRefuses(marked(null, ['undefined']), 'value: expected {}');
    assert.deepEqual(await nonPrimitive.send(date), date);
    assert.equal(await nonPrimitive.fetch(undefined), undefined);
    await nonPrimitive.assertReceiverRefuses(
      'a',
      'value: expected object | undefined, got a string',
    );
  });
});
