// Random types, as plain trees. Names and literals come from small pools, so that the members of a
// union often overlap.

import fc from 'fast-check';
import { Span, Token } from './codec-classes.js';

export interface FieldTree {
  name: string;
  optional: boolean;
  type: TypeTree;
}

type ObjectStyle = 'inline' | 'interface' | 'intersection' | 'Pick' | 'Omit' | 'Readonly';

export type TypeTree =
  | { kind: 'leaf'; source: string }
  | { kind: 'array' | 'set' | 'record' | 'generic' | 'recursive' | 'mapped'; inner: TypeTree }
  | { kind: 'map'; key: TypeTree; value: TypeTree }
  | { kind: 'tuple'; required: TypeTree[]; last: TypeTree; lastIs: 'optional' | 'rest' }
  | { kind: 'object'; fields: FieldTree[]; style: ObjectStyle }
  | { kind: 'tagged'; members: FieldTree[][] }
  | { kind: 'union'; members: TypeTree[] };

export interface Leaf {
  values: fc.Arbitrary<unknown>;
  /** Which of `true` and `0.5` it accepts. */
  accepts?: ('boolean' | 'number')[];
}

const iso = '2024-02-29T12:30:45.678Z';
const lookalikes = [iso, 'NaN', '-0', '5', 'AQ==', '/a/', 'https://example.com/', 'a', '5px'];
const strings = fc.oneof(
  fc.constantFrom(...lookalikes),
  fc.string({ unit: 'binary', maxLength: 4 }),
);
const numbers = fc.oneof(fc.constantFrom(NaN, -0, Infinity, 5), fc.double());
const dates = fc.oneof(fc.constant(new Date(iso)), fc.date({ noInvalidDate: true }));
const bigints = fc.oneof(fc.constant(5n), fc.bigInt());
const bytes = fc.uint8Array({ maxLength: 5 });
const only = (value: unknown): Leaf => ({ values: fc.constant(value) });

export const keys = fc.constantFrom(
  'a',
  'b',
  'c',
  'a.b',
  '"\\',
  '$superjson',
  'json',
  'constructor',
  '__proto__',
);

/** Names that look like a brand's, a built-in's or a marker's, and are fields like any other. */
const oddNames = fc.constantFrom(
  ...['_brand', '__brand', '_isBrand', '__flavor', '_opaque', '_tag', '__type'],
  ...['then', 'toJSON', 'toString', 'valueOf', 'length', 'prototype', 'meta'],
  ...['', ' ', '0', '-1', '${a}', '*/', "'", 'é', '\n', '\u2028'],
);

/** What the compiler treats as `{}` takes anything but `null` and `undefined`. */
const nonNullish: Leaf = {
  values: fc.oneof(
    strings,
    dates,
    fc.dictionary(keys, fc.oneof(strings, bigints), { noNullPrototype: true }),
  ),
  accepts: ['boolean', 'number'],
};

export const leaves: Record<string, Leaf> = {
  string: { values: strings },
  number: { values: numbers, accepts: ['number'] },
  boolean: { values: fc.boolean(), accepts: ['boolean'] },
  bigint: { values: bigints },
  Date: { values: dates },
  URL: { values: fc.constant(new URL('https://example.com/')) },
  RegExp: { values: fc.constantFrom(/a/, /[/]\n/gu) },
  Uint8Array: { values: bytes },
  Buffer: { values: bytes.map((array) => Buffer.from(array)) },
  Int16Array: { values: fc.int16Array({ maxLength: 3 }) },
  '`${number}px`': { values: fc.integer().map((size) => `${size}px`) },
  '`${bigint}`': { values: bigints.map(String) },
  "(string & { __brand: 'Id' })": { values: strings },
  unknown: {
    values: fc.oneof(
      strings,
      dates,
      fc.anything({ key: keys, maxDepth: 2, maxKeys: 2, withBigInt: true, withSet: true }),
    ),
    accepts: ['boolean', 'number'],
  },
  '{}': nonNullish,
  Empty: nonNullish,
  'Same<unknown>': nonNullish,
  'Record<never, 1>': nonNullish,
  Token: { values: strings.map((text) => new Token(text)) },
  Span: { values: fc.tuple(dates, bigints).map(([from, size]) => new Span(from, size)) },
  null: only(null),
  undefined: only(undefined),
  false: only(false),
  '5': only(5),
  '5n': only(5n),
  ...Object.fromEntries(lookalikes.map((text) => [JSON.stringify(text), only(text)])),
};

const leaf = fc
  .oneof(
    fc.constantFrom('string', 'number', 'Date', 'bigint', 'null', 'undefined', 'Token', 'Span'),
    fc.constantFrom(...Object.keys(leaves)),
  )
  .map((source): TypeTree => ({ kind: 'leaf', source }));

/** A field that is named like a brand may be absent, and a type of such fields alone is empty. */
function holdData(fields: FieldTree[]): boolean {
  const brands = fields.filter(({ name }) => /brand|flavor|opaque/i.test(name));
  const mayBeUndefined = /undefined|unknown/.test(JSON.stringify(brands));
  return brands.length < fields.length && !mayBeUndefined;
}

function typeTrees(depth: number): fc.Arbitrary<TypeTree> {
  if (depth === 0) return leaf;
  const inner = typeTrees(depth - 1);
  const kind = <Kind extends string>(...kinds: Kind[]) => fc.constantFrom(...kinds);
  const name = fc.oneof(fc.constantFrom('a', 'b'), keys, oddNames);
  const fields = fc
    .uniqueArray(fc.record({ name, optional: fc.boolean(), type: inner }), {
      selector: (field) => field.name,
      minLength: 1,
      maxLength: 3,
    })
    .filter(holdData);
  const object = fc.record({
    kind: kind('object'),
    fields,
    style: kind('inline', 'interface', 'intersection', 'Pick', 'Omit', 'Readonly'),
  });
  const container = fc.oneof(
    fc.record({ kind: kind('array', 'set', 'record', 'generic', 'recursive'), inner }),
    fc.record({ kind: kind('array', 'record', 'mapped'), inner }),
    fc.record({ kind: kind('map'), key: inner, value: inner }),
    fc.record({
      kind: kind('tuple'),
      required: fc.array(inner, { maxLength: 2 }),
      last: inner,
      lastIs: kind('optional', 'rest'),
    }),
  );
  const several = <Member>(member: fc.Arbitrary<Member>) =>
    fc.array(member, { minLength: 2, maxLength: 3 });
  return fc.oneof(
    leaf,
    object,
    container,
    fc.record({ kind: kind('tagged'), members: several(fields) }),
    fc.record({ kind: kind('union'), members: fc.oneof(several(inner), several(leaf)) }),
    fc.record({ kind: kind('union'), members: fc.oneof(several(object), several(container)) }),
  );
}

export const randomTypes = fc.oneof(typeTrees(1), typeTrees(2), typeTrees(3));
