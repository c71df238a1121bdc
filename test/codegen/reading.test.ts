import assert from 'node:assert/strict';
import { ScratchProject } from '../support/project.js';

/** Each pair must give the same checks: the second says plainly what the first comes to. */
const SAME: Record<string, readonly [written: string, plain: string]> = {
  'a brand with a declared symbol': ["string & { [brand]: 'Id' }", 'string'],
  'a brand with a run-time symbol': ['Item & { [live]: true }', 'Item'],
  'a __brand on a number': ["number & { __brand: 'Cents' }", 'number'],
  'a __brand on a date': ["Date & { readonly __brand: 'Utc' }", 'Date'],
  'a branded key': ["Map<string & { __brand: 'Id' }, Item>", 'Map<string, Item>'],
  "zod's brand": ['z.infer<typeof Sku>', 'string'],
  'an open set of literals': ["'a' | 'b' | (string & {})", 'string'],
  'a member of a const enum': ['Size.Small', "'s'"],
  'a computed enum member': ['Bits.Computed', 'number'],
  'readonly containers': [
    'ReadonlyMap<string, ReadonlySet<readonly Date[]>>',
    'Map<string, Set<Date[]>>',
  ],
  'Readonly of built-ins': [
    'Readonly<Map<Readonly<Date>, Readonly<Uint8Array>>>',
    'Map<Date, Uint8Array>',
  ],
  'an interface that extends Array': ['List<Date>', 'Date[]'],
  'an interface that extends Map': ['Lookup<Date>', 'Map<string, Date>'],
  'a non-empty array': ['Date[] & { 0: Date }', '[Date, ...Date[]]'],
  'a typed array with its buffer': ['Uint8Array<ArrayBuffer>', 'Uint8Array'],
  NoInfer: ['NoInfer<Item>', 'Item'],
  'the order of a union': ["Item | null | 'b' | 2 | 'a'", "'a' | 2 | 'b' | Item | null"],
};

const DECLARATIONS = `
  import { z } from 'zod';
  declare const brand: unique symbol;
  const live = Symbol();
  const Sku = z.string().brand<'Sku'>();
  const enum Size { Small = 's', Large = 'l' }
  enum Bits { Computed = 'abc'.length, Plain = 1 }
  interface Item { id: string }
  interface List<T> extends Array<T> {}
  interface Lookup<T> extends Map<string, T> {}
`;

describe('generate: what a contract comes to', () => {
  const pairs = Object.entries(SAME);
  let project: ScratchProject;
  /** Without the check for a changed contract, which describes the types as they are written. */
  const codeOf = (stub: string) => project.read(stub).split('\ntype ')[0];

  before(async () => {
    project = new ScratchProject({
      'names.ts': `
        import { z } from 'zod';
        const schema = z.object({ home: z.object({ since: z.date() }) });
        type User = z.infer<typeof schema>;
        type Shape = { kind: 'circle'; radius: number } | { kind: 'square'; side: number };
        interface Page<T> { items: T[] }
        interface Order { address: { city: string } }
        interface Date { era: string }
        namespace Old { export interface Order { code: number } }
        export interface Names { get(a: Page<User>, b: Shape, c: Order, d: Old.Order, e: Date): void }
        export interface Long {
          put(a: { firstName: string; lastName: string; street: string; city: string }): void
        }`,
      'exports.ts': `
        interface Crud<T> { find(this: Crud<T>, id: string, like?: Partial<T>): Promise<T> }
        interface Local extends Crud<{ id: string }> { first(): void }
        interface Local { second: ({ a }: { a: 1 }, ...rest: string[]) => void; /** @internal */ hidden(): void }
        export { Local as Renamed };
        /** @name shop.Fallback */
        export default interface Fallback { ping(): void }
        export namespace Billing { export interface Invoices { list(): string[] } }
        export interface Invoices extends Billing.Invoices {}`,
      'errors.ts': `
        export class First extends Error { private secret = 1; constructor(readonly at: Date) { super(); } }
        export class Second extends First {}
        export class Third extends Error {}
        export class Fourth extends Error {}
        export default class Fifth extends RangeError {}
        export type Either = Third | Fourth;`,
      'node_modules/vendor/index.d.ts': "export { Remote as VendorError } from './lib/remote.js';",
      'node_modules/vendor/index.js': "export { Remote as VendorError } from './lib/remote.js';",
      'node_modules/vendor/lib/remote.d.ts':
        'export declare class Remote extends Error { status: number }',
      'throwing.ts': `
        import type Fifth from './errors.js';
        import type { Either, First as Aliased } from './errors.js';
        import * as errors from './errors.js';
        import { VendorError } from 'vendor';
        export interface Throwing {
          /**
           * @throws {Aliased | errors.Second} in JSDoc's way
           * @throws {@link Either} in TSDoc's
           * @throws Fifth in Javadoc's
           * @throws {VendorError}
           * @throws {Error}
           */
          run(): void;
        }`,
    }).link('zod');
    for (const [index, [, types]] of pairs.entries()) {
      for (const [side, type] of types.entries()) {
        const service = `/** @name pair${index}.${side} */ export interface Pair { send(value: ${type}): void }`;
        project.write({ [`${index}/${side}/pair.ts`]: DECLARATIONS + service });
      }
    }
    await project.generate(['.']);
  });

  for (const [index, [title]] of pairs.entries()) {
    it(`sees through ${title}`, () => {
      const [written, plain] = [0, 1].map((side) =>
        codeOf(`${index}/${side}/pair.rpc.ts`)
          .replace(/(['"])send\(.*\): void\1/, 'signature')
          .replace(/pair\d+\.\d/g, 'queue')
          .replace(/\s+/g, ' '),
      );
      assert.equal(written, plain);
    });
  }

  it('names types after their declarations, or after where they stand', () => {
    const stub = project.read('names.rpc.ts');
    const names = ['PageOfUser', 'User', 'UserHome', 'Shape', 'ShapeCircle', 'OrderAddress'];
    for (const name of names) assert.match(stub, new RegExp(`function encode${name}\\(`));
    // A second Order and a user's own Date are each read by their fields.
    assert.match(stub, /'code'/);
    assert.match(stub, /'era'/);
  });

  it('shows a long unnamed type in messages by its first fields', () => {
    assert.match(project.read('names.rpc.ts'), /'\{ firstName, lastName, street, … \}'/);
  });

  it('finds services however they are exported, with merged and inherited methods', () => {
    const stub = codeOf('exports.rpc.ts');
    for (const name of ['Renamed', 'Fallback', 'Invoices'])
      assert.match(stub, new RegExp(`function export${name}\\(`));
    assert.match(stub, /'shop\.Fallback'/);
    assert.match(
      stub,
      /find\(id: string, like\?: Partial<\{ id: string \}>\): Promise<\{ id: string \}>/,
    );
    assert.match(stub, /second\(arg0: \{ a: 1 \}, \.\.\.rest: string\[\]\): void/);
    assert.doesNotMatch(stub, /hidden/);
  });

  it('takes each way to write @throws, and imports a package class through its package', () => {
    const stub = project.read('throwing.rpc.ts');
    const declared = [...stub.matchAll(/name: '(\w+)',\s+class:/g)].map(([, name]) => name);
    assert.deepEqual(declared.sort(), ['Fifth', 'First', 'Fourth', 'Remote', 'Second', 'Third']);
    assert.match(stub, /import \{ VendorError \} from 'vendor'/);
    assert.doesNotMatch(stub, /secret/);
  });
});
