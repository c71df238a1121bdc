const at = new Date('2024-02-29T12:30:45.678Z');
const line = { sku: 'sku-12', quantity: 2 };
export const order = { id: 'o', status: 'paid', placedAt: at, shippedAt: null, lines: [line] };

/** For each method that returns its argument: a value, and changes that spoil its JSON. */
export const echoes = {
  scalars: {
    value: {
      text: 'a',
      count: NaN,
      flag: true,
      big: -(2n ** 70n),
      nothing: null,
      exactly: 42,
      yes: true,
      shout: 'HEY!',
      link: new URL('https://example.com/a|b'),
      pattern: /a\/b/giu,
    },
    spoilers: [
      { text: undefined },
      { count: '1' },
      { big: '1.5' },
      { exactly: 41 },
      { shout: 'hey' },
      { link: 'nowhere' },
      { pattern: 'a' },
    ],
  },
  binaries: {
    value: {
      bytes: new Uint8Array([255, 254]),
      memory: new ArrayBuffer(0),
      view: new DataView(new ArrayBuffer(4)),
      samples: new Float64Array([1, 2, 3, 4]),
    },
    spoilers: [{ bytes: '!!!!' }, { bytes: [1] }, { samples: 'AAAA' }],
  },
  collections: {
    value: {
      tags: new Set(['a']),
      seen: new Map([[1n, [at, new Date(8e15)]]]),
      point: [1, -0, undefined],
      route: [at, 'a', 'b', true],
      totals: { a: 1n },
      byYear: { 2024: at, 2025: undefined },
      attributes: { id: 'a', 'data-x': 'y' },
      gaps: [at, null, undefined],
      empty: {},
      none: [],
    },
    spoilers: [
      { tags: {} },
      { seen: [['1']] },
      { seen: [['1', ['2023-02-30T00:00:00.000Z']]] },
      { point: [1] },
      { point: [1, 2, 'a', 'b'] },
      { route: [at.toISOString(), 'a'] },
      { totals: { a: 'x' } },
      { byYear: { 2024: 1 } },
      { attributes: { id: 'a', 'data-x': 1 } },
      { gaps: [{ $superjson: { json: 1 } }] },
      { empty: { a: 1 } },
      { none: [1] },
    ],
  },
  loose: {
    value: {
      when: at,
      many: [1, 2],
      anything: { $superjson: 1 },
      something: new Map([[1, Buffer.from('a')]]),
      reference: [1],
      json: { a: [1, 'b', null, { c: true }] },
    },
    spoilers: [
      { when: 1 },
      { many: ['NaN'] },
      { anything: { $superjson: 1 } },
      { something: null },
      { reference: 'a' },
    ],
  },
  folder: {
    value: { name: 'a', files: [{ name: 'b', parent: { name: 'c', files: [] } }] },
    spoilers: [{ files: [{ name: 'b', parent: { name: 'c', files: [{}] } }] }],
  },
  awkward: {
    value: { constructor: 'a', toJSON: at, 'with.dot': at, 0: true },
    spoilers: [{ 'with.dot': 'today' }, { 'it\'s "quoted"\\': 1 }],
  },
};
