import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkoutRoot, ScratchProject } from '../support/project.js';
import { generateProject } from '../values/echo.js';
import { moneyFiles, settingsFiles } from './support.js';

const types = `
  export class Money { add() {} }
  export class Taxed extends Money { tax() {} }
  export class Box<T> { open(): T { throw new Error(); } }
  export interface Animal { legs: number }
  export interface Dog extends Animal { name: string }
  export interface Chain { next?: Money }
  export enum Colour { Red, Green }`;

/** The library is not installed, so its types come from what `defineCodec` is given. */
const codec = (name: string, args: string): string =>
  `export const ${name} = defineCodec<${args}>(null!);\n`;

function projectWith(codecs: string, result = 'string'): ScratchProject {
  const imports = `import { Money, Taxed, Box, Colour } from './types';
    import type { Animal, Dog, Chain } from './types';\n`;
  return new ScratchProject({
    'package.json': { 'amqp-remoting': { codecs: 'codecs.ts' } },
    'types.ts': types,
    'codecs.ts': `import { defineCodec } from 'amqp-remoting';\n${imports}${codecs}`,
    'api.ts': `${imports}export interface Api { get(): ${result} }`,
  });
}

/** The names of the codecs that a stub uses. */
function codecsIn(stub: string): string[] {
  return [...new Set([...stub.matchAll(/codec: \w+,\s+name: '(\w+)'/g)].map(([, name]) => name))];
}

describe('codecs: reading', () => {
  const boxes = codec('any', 'Box<unknown>, 1') + codec('text', 'Box<string>, 2');
  const halves = codec('half', 'Box<true> | Box<false>, 1');
  for (const [result, codecs, used] of [
    ["Box<'a'>", boxes, ['text']],
    ['Box<Dog>', boxes, ['any']],
    ['Box<any>', boxes, ['any']],
    ['[Box<boolean>, Box<true> | null]', halves, ['half']],
    ['Date | null', codec('date', 'Date, number'), ['date']],
    ['Dog', codec('animal', 'Animal, number'), []],
    ['Colour | undefined', codec('colour', 'Colour, string'), ['colour']],
    ['Money', `${codec('money', 'Money, string')}export default money;`, ['money']],
    [
      'Money',
      `${codec('money', 'Money, 1')}export class A {}\nexport const f = () => 1;`,
      ['money'],
    ],
  ] as const) {
    it(`takes ${used.join() || 'none'} for ${result}`, async () => {
      const project = projectWith(codecs, result);
      await project.generate(['api.ts']);
      assert.deepEqual(codecsIn(project.read('api.rpc.ts')), used);
    });
  }

  for (const [codecs, result, file, expected] of [
    [codec('a', 'string, number'), 'string', 'codecs.ts', /for string, and would apply to every/],
    [codec('a', '[1, 2], string'), 'string', 'codecs.ts', /would apply to every value/],
    [codec('a', 'unknown, string'), 'string', 'codecs.ts', /for unknown, not for one type/],
    [codec('a', 'Money | null, 1'), 'string', 'codecs.ts', /allows null or undefined/],
    [
      codec('a', 'Money, 1') + codec('b', 'Money, 2'),
      'Money',
      'codecs.ts',
      /b is a second .* after a/,
    ],
    [codec('a', 'Nope, 1'), 'string', 'codecs.ts', /export a: Nope cannot be resolved/],
    [codec('a', "Money, Omit<Nope, 'a'>"), 'Money', 'codecs.ts', /Nope cannot be resolved/],
    [codec('a', 'Money, () => 1'), 'Money', 'codecs.ts', /Api\.get, at result: a function/],
    [codec('a', 'Money, Money[]'), 'Money', 'codecs.ts', /codec a holds Money again/],
    [codec('a', 'Money, Chain'), 'Chain', 'codecs.ts', /codec a holds Money again/],
    [codec('a', 'Money, Taxed') + codec('b', 'Taxed, [Money]'), 'Money', 'codecs.ts', /again/],
    ['export const all = [1];', 'string', 'codecs.ts', /export all is not a codec/],
    ['export const a = nope();', 'string', 'codecs.ts', /export a has a type that the compiler/],
    ["export * from './nope';", 'string', 'codecs.ts', /module '\.\/nope'/],
    ["export { a } from './nope';", 'string', 'codecs.ts', /export a has a type that/],
    ['export const = ;', 'Money', 'codecs.ts', /expected/],
    [
      'export const a = { is: () => true, encode: (m: Taxed) => 1, decode: (n: number) => new Money() };',
      'Money',
      'codecs.ts',
      /does not decode the types that it encodes/,
    ],
    [codec('a', 'Money, 1'), 'Taxed', 'types.ts', /Taxed has the method/],
    [codec('a', 'Box<Animal>, 1'), 'Box<Dog>', 'types.ts', /Box<Dog> has the method/],
    [codec('a', 'Box<true>, 1'), 'Box<boolean>', 'types.ts', /Box<boolean> has the method/],
  ] as const) {
    it(`refuses ${codecs.trim().replaceAll('\n', ' ').slice(0, 90)} for ${result}`, async () => {
      const [problem] = await projectWith(codecs, result).problems(['api.ts']);
      assert.match(problem.message, expected);
      assert.equal(problem.file, file);
    });
  }

  it('shows the codec to write, and where', async () => {
    const hintOf = async (codecs: string, result: string, options = {}) =>
      (await projectWith(codecs, result).problems(['api.ts'], options))[0].hint;
    assert.match(
      await hintOf('', 'Money', { codecs: false }),
      /a file that --codecs names, .*: export const money = defineCodec<Money, string>\(\{ is: \(value\) => value instanceof Money,/,
    );
    assert.match(
      await hintOf(codec('money', 'Money, 1'), 'Taxed'),
      /The codec money makes a Money, which is not this type\. Write a codec in codecs\.ts, .*<Taxed, string>/,
    );
    assert.match(await hintOf('', 'Box<Dog>'), /const boxDog = .*value instanceof Box && …,/);
    assert.match(await hintOf(codec('taxed', 'Money, 1'), 'Taxed'), /const taxed2 = /);
  });

  it("shows a package's hidden class by the alias that its users know", async () => {
    const project = new ScratchProject({
      'node_modules/pay/index.d.ts': `declare class SumImpl { plus(): Sum }
        export type Sum = SumImpl & { readonly __brand: 'Sum' };
        export {};`,
      'api.ts': "import type { Sum } from 'pay';\nexport interface Api { get(): Sum }",
    });
    const [{ hint }] = await project.problems(['api.ts']);
    assert.match(hint, /const sum = defineCodec<Sum, string>\(\{ is: \(value\) => …,/);
  });

  it('names both files when the codec is for the other build of a package', async () => {
    const declaration = 'export declare class Big { plus(): Big }';
    const exports = { import: './big.mjs', require: './big.cjs' };
    const project = new ScratchProject({
      'tsconfig.json': { compilerOptions: { module: 'nodenext' } },
      'node_modules/big/package.json': { name: 'big', exports },
      'node_modules/big/big.d.mts': declaration,
      'node_modules/big/big.d.cts': declaration,
      'codecs.mts': `import type { Big } from 'big';\n${codec('big', 'Big, string')}`,
      'api.cts': "import type { Big } from 'big';\nexport interface Api { get(): Big }",
    });
    const [{ hint }] = await project.problems(['api.cts'], { codecs: 'codecs.mts' });
    assert.match(hint, /Big of node_modules\/big\/big\.d\.mts, and this one is of \S+\.d\.cts/);
  });

  it('imports a data class that only a wire type holds', async () => {
    const wire = `export class Cents { n = 0 }\n${codec('money', 'Money, Cents')}`;
    const project = projectWith(wire, 'Money');
    await project.generate(['api.ts']);
    assert.match(project.read('api.rpc.ts'), /decode\.instance\(value, walk, result, Cents,/);
  });

  it('does not let --lenient pass a codec whose wire type could never travel', async () => {
    const project = projectWith(codec('a', 'Money, { run: () => 1 }'), 'Money');
    const [problem] = await project.problems(['api.ts'], { lenient: true });
    assert.match(problem.message, /at result\.run: a function/);
  });

  it('names a codecs file that is missing, or is not TypeScript', async () => {
    const project = projectWith('');
    const generate = (codecs: string) => project.generate(['api.ts'], { codecs });
    await assert.rejects(generate('nope.ts'), /The codecs file nope\.ts does not exist/);
    await assert.rejects(generate('package.json'), /package\.json is not a TypeScript file/);
  });

  it('gives no stub to the codecs file, or to the interface of a codec', async () => {
    const project = new ScratchProject({
      ...moneyFiles,
      ...settingsFiles(),
      'api.ts': `import type { Counter } from './money.js';
        export interface Api { get(): Counter }`,
    }).link('@types/node');
    const { files } = await project.generate(['.'], { out: 'gen', importEnding: 'ts' });
    assert.deepEqual(
      files.map(({ output }) => project.relative(output)),
      ['gen/api.rpc.ts'],
    );
    const imported = /^import \{ counter as \w+ \} from '\.\.\/codecs\.ts';$/m;
    assert.match(project.read('gen/api.rpc.ts'), imported);
  });

  it('imports a codec through its package, which has a tsconfig of its own', async () => {
    const compilerOptions = { module: 'nodenext', composite: true, outDir: 'dist', rootDir: 'src' };
    const paths = { '@/*': ['./src/*'] };
    const project = new ScratchProject({
      'kit/package.json': { name: 'kit', exports: './dist/index.js' },
      'kit/tsconfig.json': { compilerOptions: { ...compilerOptions, paths } },
      'kit/src/money.ts': 'export class Money { add() {} }',
      'kit/src/index.ts': "export { money as cash } from './codecs';",
      'kit/src/codecs.ts': `import type { Money } from '@/money';\n${codec('money', 'Money, 1')}`,
      'app/package.json': { name: 'app' },
      'app/tsconfig.json': { compilerOptions },
      'app/src/api.ts': `import type { Money } from '../../kit/src/money';
        export interface Api { get(): Money }`,
    });
    const options = { codecs: 'kit/src/codecs.ts' };
    const [problem] = await project.problems(['app/src'], options);
    assert.match(problem.message, /outside the package kit, and cannot import the codec money/);

    fs.mkdirSync(project.path('app/node_modules'));
    fs.symlinkSync(project.path('kit'), project.path('app/node_modules/kit'), 'junction');
    await project.generate(['app/src'], options);
    assert.match(project.read('app/src/api.rpc.ts'), /import \{ cash as \w+ \} from 'kit'/);
  });

  it('lets the stub and the codecs file import each other', async () => {
    const project = await generateProject({
      ...settingsFiles(),
      'contract.ts': `export class Money { add() {} }
        export interface Api { get(): Money | string }`,
      'codecs.ts': `import { defineCodec } from 'amqp-remoting';
        import { Money } from './contract.js';
        import { createApiProxy } from './contract.rpc.js';
        export function open() { return createApiProxy; }
        export const money = defineCodec<Money, 1>({ is: () => true, encode: () => 1, decode: () => new Money() });`,
    });
    try {
      const url = JSON.stringify(pathToFileURL(path.join(project.root, 'codecs.ts')));
      const script = `console.log(Object.keys(await import(${url})).join())`;
      const args = ['--import', 'tsx', '--input-type=module', '-e', script];
      const printed = execFileSync(process.execPath, args, { cwd: checkoutRoot, encoding: 'utf8' });
      assert.equal(printed.trim(), 'money,open');
    } finally {
      project.remove();
    }
  });
});
