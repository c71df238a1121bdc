import assert from 'node:assert/strict';
import fs from 'node:fs';
import { ScratchProject } from '../support/project.js';
import type { Files } from '../support/project.js';

const contract = (name: string, type = 'string', imports = ''): string =>
  `${imports}\nexport interface ${name} { get(id: string): Promise<${type}> }\n`;

/** Leaves out the DOM, whose declarations take longer to load than the rest of a run. */
const tsconfig = (compilerOptions: object, others: object = {}): object => ({
  compilerOptions: { lib: ['es2022'], ...compilerOptions },
  ...others,
});

async function stubOf(files: Files, input = 'orders.ts'): Promise<string> {
  const { files: results } = await new ScratchProject(files).generate([input]);
  assert.equal(results.length, 1);
  return fs.readFileSync(results[0]!.output, 'utf8');
}

describe('generate: projects', () => {
  const order =
    'export interface Order { placedAt: Date; note: string | null; tags?: Set<string> }';
  const importing = (specifier: string): string =>
    contract('Orders', 'Order', `import type { Order } from '${specifier}';`);
  let expected: string;

  before(async () => {
    expected = await stubOf({ 'orders.ts': importing('./order.js'), 'order.ts': order });
    assert.match(expected, /placedAt/);
  });

  const esm = { 'package.json': { type: 'module' } };
  const sameStub: Record<string, Files> = {
    'strict off': { 'tsconfig.json': tsconfig({ strict: false, strictNullChecks: false }) },
    'the defaults': { 'tsconfig.json': '{}' },
    'options, values and libs newer than the reader': {
      'tsconfig.json': { compilerOptions: { target: 'es2031', lib: ['es2031'], shiny: true } },
    },
    'options that TypeScript 6 deprecates, with comments, extends and paths': {
      'tsconfig.json':
        '\uFEFF// Ours.\n{ "extends": "@shop/config/base.json", "compilerOptions": { "baseUrl": ".", }, }',
      'node_modules/@shop/config/base.json': tsconfig({
        target: 'es5',
        moduleResolution: 'node',
        importsNotUsedAsValues: 'error',
        paths: { '@model/*': ['model/*'] },
      }),
      'model/index.ts': "export * from '../order';",
      'barrel.ts': "export type { Order } from '@model/index';",
      'orders.ts': importing('./barrel.js'),
    },
    'a solution tsconfig whose references hold the paths': {
      'tsconfig.json': { files: [], references: [{ path: './tsconfig.app.json' }] },
      'tsconfig.app.json': tsconfig({ paths: { '~/*': ['./*'] } }),
      'orders.ts': importing('~/order.js'),
    },
    'a referenced project that is not built, with paths of its own': {
      'tsconfig.json': tsconfig({}, { files: ['orders.ts'], references: [{ path: './model' }] }),
      'model/tsconfig.json': tsconfig({
        composite: true,
        outDir: 'dist',
        rootDir: '.',
        paths: { '~/*': ['./*'] },
      }),
      'model/index.ts': "export type { Order } from '~/order.js';",
      'model/order.ts': order,
      'orders.ts': importing('./model/dist/index.js'),
    },
    'a global type from a file that nothing imports': {
      'tsconfig.json': tsconfig({}),
      'order.ts': `declare global { ${order.replace('export ', '')} }\nexport {};`,
      'orders.ts': contract('Orders', 'Order'),
    },
    'a global type from @types, which TypeScript 5 loads unasked': {
      'tsconfig.json': tsconfig({}),
      'node_modules/@types/shop/index.d.ts': order.replace('export ', ''),
      'orders.ts': contract('Orders', 'Order'),
    },
    'a deep import past "exports", which TypeScript 5 allows by default': {
      'tsconfig.json': tsconfig({ module: 'commonjs' }),
      'node_modules/shop/package.json': { name: 'shop', exports: './index.js' },
      'node_modules/shop/lib/order.d.ts': order,
      'orders.ts': importing('shop/lib/order'),
    },
  };
  for (const [title, files] of Object.entries(sameStub)) {
    it(`reads the same types with ${title}`, async () => {
      const stub = await stubOf({
        ...esm,
        'orders.ts': importing('./order.js'),
        'order.ts': order,
        ...files,
      });
      assert.equal(stub, expected);
    });
  }

  it('reads the same types in every encoding that a file can mark', async () => {
    const text = `/** Größe\n * 大小 */\n${contract('Orders', "'é' | { 'ключ': Date }")}`;
    const utf16 = Buffer.from(`\uFEFF${text}`, 'utf16le');
    const stub = await stubOf({ 'orders.ts': text });
    assert.match(stub, /ключ/);
    for (const form of [
      `\uFEFF${text}`,
      text.replaceAll('\n', '\r\n'),
      utf16,
      Buffer.from(utf16).swap16(),
    ]) {
      assert.equal(await stubOf({ 'orders.ts': form }), stub);
    }
  });

  it('refuses encodings that it would have to guess', async () => {
    const project = new ScratchProject({
      'latin.ts': Buffer.from(contract('Latin', "'é'"), 'latin1'),
      'unmarked.ts': Buffer.from(contract('Unmarked'), 'utf16le'),
    });
    const problems = await project.problems(['.']);
    assert.deepEqual(
      problems.map(({ file }) => file),
      ['latin.ts', 'unmarked.ts'],
    );
    for (const { hint } of problems) assert.match(hint, /Save the file as UTF-8/);
  });

  it('reads Buffer and URL alike with and without @types/node', async () => {
    const files = {
      'orders.ts': contract(
        'Orders',
        '[Buffer, URL, Bytes, Link, Uint8Array<ArrayBuffer>]',
        "import type { Buffer as Bytes } from 'node:buffer'; import type { URL as Link } from 'node:url';",
      ),
    };
    const withTypes = new ScratchProject(files).link('@types/node');
    await withTypes.generate(['orders.ts']);
    assert.equal(await stubOf(files), withTypes.read('orders.rpc.ts'));
  });

  it('says which flag type stripping needs, where nothing tells how imports end', async () => {
    const throwing = (name) =>
      `export class No extends Error {}\nexport interface ${name} {\n/** @throws {No} */\ngo(): void }`;
    const project = new ScratchProject({
      'a.ts': throwing('A'),
      'plain.ts': contract('Plain'),
      'deno/d.ts': throwing('D'),
      'deno/deno.json': {},
    });
    const notesOf = async (options) =>
      (await project.generate(['a.ts', 'deno', 'plain.ts'], options)).files.flatMap(
        ({ source, notes = [] }) => notes.map((note) => `${project.relative(source)}: ${note}`),
      );
    assert.match((await notesOf({})).join('\n'), /^a\.ts: .*pass --import-ending ts\.$/);
    assert.match(project.read('a.rpc.ts'), /\{ No \} from '\.\/a\.js'/);
    assert.match(project.read('deno/d.rpc.ts'), /\{ No \} from '\.\/d\.ts'/);
    assert.deepEqual(await notesOf({ importEnding: 'ts' }), []);
    assert.match(project.read('a.rpc.ts'), /\{ No \} from '\.\/a\.ts'/);
    assert.deepEqual(await notesOf({}), []);
    assert.match(project.read('a.rpc.ts'), /\{ No \} from '\.\/a\.ts'/);
    await assert.rejects(notesOf({ importEnding: 'mjs' }), /importEnding must be/);
  });

  it('ends imports the way each project can run them', async () => {
    const nodeNext = tsconfig({ module: 'nodenext' });
    const bundler = { module: 'esnext', moduleResolution: 'bundler' };
    const shapes: [file: string, type: string, config: object, specifier: string][] = [
      ['a.ts', 'module', nodeNext, './a.js'],
      ['a.ts', 'commonjs', nodeNext, './a'],
      ['a.mts', 'commonjs', nodeNext, './a.mjs'],
      ['a.cts', 'module', nodeNext, './a.cjs'],
      ['a.ts', 'commonjs', tsconfig({ module: 'commonjs' }), './a'],
      ['a.ts', 'module', tsconfig({ ...bundler, noEmit: true }), './a'],
      ['a.ts', 'module', tsconfig(bundler), './a.js'],
      [
        'a.ts',
        'module',
        tsconfig({ module: 'nodenext', rewriteRelativeImportExtensions: true }),
        './a.ts',
      ],
    ];
    const project = new ScratchProject();
    for (const [index, [file, type, config]] of shapes.entries()) {
      project.write({
        [`${index}/${file}`]: contract(`Service${index}`),
        [`${index}/package.json`]: { type },
        [`${index}/tsconfig.json`]: config,
      });
    }
    await project.generate(['.']);
    assert.deepEqual(
      shapes.map(
        ([file], index) =>
          /from '(\.\/.*)'/.exec(project.read(`${index}/${file.replace('.', '.rpc.')}`))?.[1],
      ),
      shapes.map((shape) => shape[3]),
    );
  });

  it('passes over a nearer tsconfig that leaves the input out, unless it is named', async () => {
    const project = new ScratchProject({
      'tsconfig.json': tsconfig({ paths: { '~/*': ['./*'] } }),
      'src/tsconfig.json': tsconfig({}, { include: ['tests'] }),
      'src/orders.ts': importing('~/order'),
      'order.ts': order,
    });
    assert.equal((await project.generate(['src'])).files.length, 1);
    const [problem] = await project.problems(['src'], { tsconfig: 'src' });
    assert.match(problem!.message, /Order cannot be resolved/);
    await assert.rejects(
      project.generate(['src'], { tsconfig: 'no.json' }),
      /no\.json does not exist/,
    );
  });

  it('locates what is wrong with a tsconfig', async () => {
    const project = new ScratchProject({
      'a/tsconfig.json': '{\n  "compilerOptions": { "strict": true "noEmit": true }\n}',
      'a/orders.ts': contract('A'),
      'b/tsconfig.json': { extends: './missing.json' },
      'b/orders.ts': contract('B'),
    });
    const [syntax, base, ...others] = await project.problems(['.']);
    assert.deepEqual([syntax?.file, syntax?.line, syntax?.column], ['a/tsconfig.json', 2, 39]);
    assert.equal(base?.file, 'b/tsconfig.json');
    assert.match(base.message, /missing\.json/);
    assert.deepEqual(others, []);
  });

  it('locates problems in the files that a contract imports', async () => {
    const project = new ScratchProject({
      'orders.ts': contract(
        'Orders',
        '[A, B]',
        "import { A } from './a'; import { B } from './b';",
      ),
      'a.ts': 'export interface A {\r\n  id: symbol }',
      'b.ts': 'export interface B { id: string; = }',
    });
    const problems = await project.problems(['orders.ts']);
    assert.deepEqual(
      problems.map(({ file, line, column }) => `${file}:${line}:${column}`),
      ['a.ts:2:3', 'b.ts:1:34'],
    );
  });
});
