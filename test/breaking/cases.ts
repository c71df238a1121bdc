// Each case is a service before and after a change, with its verdict and the values that show it.

/**
 * `safe` works both ways. `ordered` needs servers first. `rare` fails only for NaN and its kin.
 * `plain` breaks only clients that have no stub.
 */
export type Verdict = 'safe' | 'ordered' | 'rare' | 'plain' | 'breaking';

export interface Side {
  /** The interface's members. Its method is `m`. */
  members: string;
  /** Arguments that a caller of this side may pass. */
  args?: unknown[][];
  /** Results that a server of this side may give. A class's name stands for throwing it. */
  results?: unknown[];
  throws?: string[];
}

export interface Case {
  name: string;
  verdict: Verdict;
  /** Of each finding that decides the verdict. */
  paths: (string | undefined)[];
  tag?: '@events' | '@queries';
  old: Side;
  new: Side;
  /** The params of a plain client, which the old server accepts. */
  plain?: unknown;
  /** Fields that one side does not know, and may drop. */
  ignored?: string[];
}

export const declarations = {
  old: `
    export interface Tree { value: string; children: Tree[] }
    export interface Chain { value: string; next?: Chain }
    export class Point { x!: number }
    export class Gone extends Error { id!: string }
    export class Late extends Error { by!: number }`,
  new: `
    export interface Branch { value: string; children: Branch[] }
    export interface Chain { value: string | null; next?: Chain }
    export class Spot { x!: number }
    export class Gone extends Error { id!: string }
    export class Missing extends Error { id!: string }
    export class Late extends Error { by!: string }`,
};

const at = new Date('2024-02-29T12:30:45.678Z');
type Typed = [type: string, ...witnesses: unknown[]];
type Row = [
  old: Typed,
  now: Typed,
  asParameter: Verdict,
  asResult: Verdict,
  path?: string,
  ignored?: string[],
];

const widened = (old: Typed, now: Typed, path?: string): Row => [
  old,
  now,
  'ordered',
  'breaking',
  path,
];
const narrowed = (old: Typed, now: Typed, path?: string): Row => [
  old,
  now,
  'breaking',
  'ordered',
  path,
];
const unrelated = (old: Typed, now: Typed, path?: string): Row => [
  old,
  now,
  'breaking',
  'breaking',
  path,
];
const same = (old: Typed, now: Typed, ignored?: string[]): Row => [
  old,
  now,
  'safe',
  'safe',
  '',
  ignored,
];

const tree = { value: 'a', children: [{ value: 'b', children: [] }] };
const typeChanges: Row[] = [
  same(['Tree', tree], ['Branch', tree]),
  same(['Point', { x: 1 }], ['Spot', { x: 1 }]),
  same(['string | Date', 'a', at], ['Date | string', 'a', at]),
  same(['unknown', at, undefined, null], ['any', at, undefined, null]),
  same(['Buffer', Buffer.from('a')], ['Uint8Array', Buffer.from('b')]),
  same(['{ a: string }', { a: '' }], ['{ a: string; b?: Date }', { a: '', b: at }], ['b']),
  same(
    ["{ k: 'a' | 'b' }", { k: 'a' }, { k: 'b' }],
    ["{ k: 'a' } | { k: 'b' }", { k: 'a' }, { k: 'b' }],
  ),
  widened(['string', 'a'], ['string | number', 'a', 1]),
  widened(['string', 'a'], ['string | null', null]),
  widened(["'a' | 'b'", 'a', 'b'], ["'a' | 'b' | 'c'", 'c']),
  widened(['true', true], ['boolean', false]),
  widened(['1n', 1n], ['bigint', 2n]),
  widened(['bigint', 1n], ['bigint | number', 1.5]),
  widened(['`id-${number}`', 'id-1'], ['`id-${string}`', 'id-x']),
  widened(["'id-1'", 'id-1'], ['`id-${number}`', 'id-2']),
  widened(['Date', at], ["Date | 'never'", 'never']),
  widened(['string[]', ['a']], ['unknown', at]),
  widened(['string | Date', 'a', at], ['unknown', 1n]),
  widened(['object', { at }], ['{}', 1]),
  widened(['[string, string]', ['a', 'b']], ['string[]', []]),
  widened(['[string]', ['a']], ['[string, Date?]', ['a', at]]),
  widened(['Set<1>', new Set([1])], ['Set<number>', new Set([2])], '[]'),
  widened(
    ['Map<string, 1>', new Map([['a', 1]])],
    ['Map<string, number>', new Map([['a', 2]])],
    '[].value',
  ),
  widened(['Record<number, Date>', { 1: at }], ['Record<string, Date>', { a: at }], '[key]'),
  widened(
    ['Chain', { value: 'a', next: { value: 'b' } }],
    ['Chain', { value: 'a', next: { value: null } }],
    '.value',
  ),
  widened(['{ a?: string }', {}], ['{ a?: string | null }', { a: null }], '.a'),
  widened(
    ["{ k: 'a'; v: Date }", { k: 'a', v: at }],
    ["{ k: 'a'; v: Date } | { k: 'b' }", { k: 'b' }],
    '*',
  ),
  [
    ['{ a: string; b: 1 }', { a: '', b: 1 }],
    ['{ a: string }', { a: '' }],
    'ordered',
    'breaking',
    '.b',
    ['b'],
  ],
  [
    ['{ a: string }', { a: '' }],
    ['{ a: string; b: 1 }', { a: '', b: 1 }],
    'breaking',
    'ordered',
    '.b',
    ['b'],
  ],
  narrowed(['{ a?: Date }', {}], ['{ a: Date }', { a: at }], '.a'),
  narrowed(['{ n: number }[]', [{ n: 2 }]], ['{ n: 1 }[]', [{ n: 1 }]], '[].n'),
  narrowed(['unknown', 1], ['string', 'a']),
  narrowed(['string', 'a'], ['Uppercase<string>', 'A']),
  narrowed(['[...string[], boolean]', ['a', false]], ['[...string[], true]', ['a', true]], '[]'),
  unrelated(['{ a: string | null }', { a: null }], ['{ a?: string }', {}], '.a'),
  unrelated(
    ['(string | undefined)[]', [undefined]],
    ['(string | null | undefined)[]', [null]],
    '[]',
  ),
  unrelated(
    ['{ id: 1 } | { id: 1; at: Date }', { id: 1, at }],
    ['{ id: 1 } | { id: 1; at: true }', { id: 1, at: true }],
    '.at',
  ),
  unrelated(['Date', at], ['string', 'a']),
  unrelated(['bigint', 1n], ['string', 'a']),
  unrelated(['string[]', ['a']], ['Set<string>', new Set(['a'])]),
  unrelated(['Map<1, 1>', new Map([[1, 1]])], ['[1, 1][]', [[1, 1]]]),
  unrelated(['Int16Array', Int16Array.of(-1)], ['Uint16Array', Uint16Array.of(1)]),
  unrelated(['[string, Date]', ['a', at]], ['[string, URL]', ['a', new URL('a:b')]], '[1]'),
  unrelated(['Record<string, 1>', { a: 1 }], ['Record<string, 2>', { a: 2 }], '[key]'),
  unrelated(['Date', at], ['Date | string', at]),
  unrelated(['Date | string', at], ['Date', at]),
  unrelated(['{ at: Date }', { at }], ['unknown', 1], '*'),
  unrelated(['{ at: Date }', { at }], ['{ at: Date } | { at: string }', { at }], '*'),
  [['number', 1], ['number | string', 'a'], 'rare', 'breaking'],
];

/** The path `*` stands for any, where it depends on the direction. */
function casesOf([
  [old, ...olds],
  [now, ...news],
  asParameter,
  asResult,
  path = '',
  ignored,
]: Row): Case[] {
  const paths = (verdict: Verdict, root: string) =>
    verdict === 'safe' ? [] : [path === '*' ? path : root + path];
  return [
    {
      name: `a parameter from ${old} to ${now}`,
      verdict: asParameter,
      paths: paths(asParameter, 'p'),
      old: { members: `m(p: ${old}): void`, args: olds.map((value) => [value]) },
      new: { members: `m(p: ${now}): void`, args: news.map((value) => [value]) },
      ignored,
    },
    {
      name: `a result from ${old} to ${now}`,
      verdict: asResult,
      paths: paths(asResult, 'result'),
      old: { members: `m(): Promise<${old}>`, results: olds },
      new: { members: `m(): Promise<${now}>`, results: news },
      ignored,
    },
  ];
}

const takes = (members: string, ...args: unknown[][]): Side => ({ members, args });
const gives = (members: string, ...results: unknown[]): Side => ({ members, results });
const uploads = (type: string, items: unknown[], optional = ''): Side =>
  takes(`m(p${optional}: AsyncIterable<${type}>): void`, [
    {
      items,
      async *[Symbol.asyncIterator]() {
        yield* items;
      },
    },
  ]);
const throwing = (...throws: string[]): Side => ({
  members: `\n/** ${throws.map((name) => `@throws {${name}}`).join('\n')} */\nm(): void`,
  throws,
});
const change = (
  name: string,
  verdict: Verdict,
  paths: Case['paths'],
  old: Side,
  now: Side,
  more: Partial<Case> = {},
): Case => ({ name, verdict, paths, old, new: now, ...more });
const [events, queries] = [{ tag: '@events' }, { tag: '@queries' }] as const;
const oneway = '\n/** @oneway */\n';

export const cases: Case[] = [
  ...typeChanges.flatMap(casesOf),
  change(
    'a removed method',
    'breaking',
    [undefined],
    takes('m(): void; n(): void', []),
    takes('n(): void'),
  ),
  change(
    'a new method',
    'ordered',
    [undefined],
    takes('n(): void'),
    takes('m(): void; n(): void', []),
  ),
  change(
    'a new required parameter',
    'breaking',
    ['p'],
    takes('m(): void', []),
    takes('m(p: 1): void', [1]),
  ),
  change(
    'a new optional parameter',
    'safe',
    [],
    takes('m(): void', []),
    takes('m(p?: 1): void', [1]),
  ),
  change(
    'a new rest parameter',
    'safe',
    [],
    takes('m(): void', []),
    takes('m(...p: 1[]): void', [1, 1]),
  ),
  change(
    'a parameter made required',
    'breaking',
    ['p'],
    takes('m(p?: 1): void', []),
    takes('m(p: 1): void', [1]),
  ),
  change(
    'a parameter made optional',
    'ordered',
    ['p'],
    takes('m(p: 1): void', [1]),
    takes('m(p?: 1): void', []),
  ),
  change(
    'a narrower rest parameter',
    'breaking',
    ['p[]'],
    takes('m(...p: number[]): void', [1, 2]),
    takes('m(...p: 1[]): void', [1]),
  ),
  change(
    'a renamed parameter',
    'plain',
    ['p'],
    takes('m(p: 1): void', [1]),
    takes('m(q: 1): void', [1]),
    { plain: { p: 1 } },
  ),
  change(
    'a removed parameter',
    'plain',
    ['p'],
    takes('m(p?: 1): void', [1]),
    takes('m(): void', []),
    { plain: [1] },
  ),
  change(
    'a result where there was none',
    'ordered',
    ['result'],
    gives('m(): void', undefined),
    gives('m(): 1', 1),
  ),
  change(
    'no result any more',
    'breaking',
    ['result'],
    gives('m(): 1', 1),
    gives('m(): void', undefined),
  ),
  change(
    'a call made a stream',
    'breaking',
    [undefined],
    gives('m(): 1', 1),
    gives('m(): AsyncIterable<1>', [1]),
  ),
  change(
    'a stream made a call',
    'breaking',
    [undefined],
    gives('m(): AsyncIterable<1>', [1]),
    gives('m(): 1[]', [1]),
  ),
  change(
    'wider stream items',
    'breaking',
    ['result[]'],
    gives('m(): AsyncIterable<1>', [1]),
    gives('m(): AsyncIterable<1 | 2>', [2]),
  ),
  change(
    'a new overload',
    'ordered',
    ['p'],
    takes('m(p: string): void', ['a']),
    takes('m(p: string): void; m(p: string[]): void', ['a'], [['a']]),
  ),
  change(
    'overloads in another order',
    'safe',
    [],
    takes('m(p: string): void; m(q: Date, n: 1): void', ['a'], [at, 1]),
    takes('m(q: Date, n: 1): void; m(p: string): void', ['a'], [at, 1]),
  ),
  change(
    'an overload that changes the JSON of another',
    'breaking',
    ['p'],
    takes('m(p: Date): void', [at]),
    takes('m(p: Date): void; m(p: string): void', [at]),
  ),
  change(
    'overloads that pair their arguments differently',
    'breaking',
    ['params'],
    takes('m(p: 1, q: 1): void; m(p: 2, q: 2): void', [1, 1]),
    takes('m(p: 1, q: 2): void; m(p: 2, q: 1): void', [1, 2]),
  ),
  change(
    'overloads that swap their results',
    'breaking',
    ['result'],
    { ...takes('m(p: 1): 1; m(p: 2): 2', [1]), results: [1] },
    { ...takes('m(p: 1): 2; m(p: 2): 1', [1]), results: [2] },
  ),
  change('wider upload items', 'ordered', ['p[]'], uploads('1', [1]), uploads('1 | 2', [2])),
  change('narrower upload items', 'breaking', ['p[]'], uploads('1 | 2', [2]), uploads('1', [1])),
  change(
    'an array made an upload',
    'ordered',
    ['p'],
    takes('m(p: 1[]): void', [[1]]),
    uploads('1', [1]),
  ),
  change(
    'an item made an upload',
    'breaking',
    ['p'],
    takes('m(p: 1): void', [1]),
    uploads('1', [1]),
  ),
  change(
    'an upload made an array',
    'breaking',
    ['p'],
    uploads('1', [1]),
    takes('m(p: 1[]): void', [[1]]),
  ),
  change(
    'an upload made unknown',
    'breaking',
    ['p'],
    uploads('1', [1]),
    takes('m(p: unknown): void', [1]),
  ),
  change('a removed upload', 'breaking', ['p'], uploads('1', [1]), takes('m(): void', [])),
  change('a new optional upload', 'ordered', ['p'], takes('m(): void', []), uploads('1', [1], '?')),
  change(
    'an upload made required',
    'breaking',
    ['p'],
    takes('m(p?: AsyncIterable<1>): void', []),
    uploads('1', [1]),
  ),
  change(
    'a call with a result made one-way',
    'breaking',
    ['result'],
    gives('m(): 1', 1),
    gives(`${oneway}m(): void`, undefined),
  ),
  change(
    'a narrower one-way call',
    'breaking',
    ['p'],
    takes(`${oneway}m(p: 1 | 2): void`, [2]),
    takes(`${oneway}m(p: 1): void`, [1]),
  ),
  change(
    'a new error',
    'breaking',
    ['throws Missing'],
    throwing('Gone'),
    throwing('Gone', 'Missing'),
  ),
  change('a removed error', 'ordered', ['throws Late'], throwing('Gone', 'Late'), throwing('Gone')),
  change('a renamed error', 'breaking', ['throws Missing'], throwing('Gone'), throwing('Missing')),
  change(
    "an error's changed field",
    'breaking',
    ['throws Late.by'],
    throwing('Late'),
    throwing('Late'),
  ),
  change(
    'a wider event',
    'ordered',
    ['p'],
    takes('m(p: 1): void', [1]),
    takes('m(p: 1 | 2): void', [2]),
    events,
  ),
  change(
    'a narrower event',
    'breaking',
    ['p'],
    takes('m(p: 1 | 2): void', [2]),
    takes('m(p: 1): void', [1]),
    events,
  ),
  change(
    'a removed event',
    'breaking',
    [undefined],
    takes('m(): void; n(): void', []),
    takes('n(): void'),
    events,
  ),
  change(
    "a query's renamed parameter",
    'safe',
    [],
    { ...takes('m(p: 1): 1[]', [1]), results: [[1]] },
    { ...takes('m(q: 1): 1[]', [1]), results: [[1]] },
    queries,
  ),
  change(
    'wider query elements',
    'breaking',
    ['result[]'],
    gives('m(): 1[]', [1]),
    gives('m(): (1 | 2)[]', [2]),
    queries,
  ),
];
