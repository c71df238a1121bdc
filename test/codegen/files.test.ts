import assert from 'node:assert/strict';
import fs from 'node:fs';
import { ContractError } from '../../codegen/index.js';
import type { GenerateOptions } from '../../codegen/index.js';
import { ScratchProject } from '../support/project.js';

const contract = (name: string, result = 'string'): string =>
  `export interface ${name} { get(): ${result} }\n`;

async function run(
  project: ScratchProject,
  inputs: string[],
  options: Partial<GenerateOptions> = {},
) {
  const { files } = await project.generate(inputs, options);
  return files.map(({ status, output }) => `${status} ${project.relative(output)}`);
}

describe('generate: inputs and outputs', () => {
  it('takes files, folders and globs, and each contract once', async () => {
    const project = new ScratchProject({
      'src/a.ts': contract('A'),
      'src/index.ts': "export * from './a.js'; export type { A as Again } from './a.js';",
      'src/data.ts': 'export interface Lines extends Array<string> {}',
      'src/deep/b.mts': contract('B'),
      'src/built.d.ts': contract('Built'),
      'src/node_modules/x/x.ts': contract('X'),
      'app/[id]/c.cts': contract('C'),
      'app/(shop)/d.tsx': contract('D'),
    });
    assert.deepEqual(await run(project, ['src', './src/a.ts', 'app/[id]/c.cts', 'app/(shop)/*']), [
      'written app/(shop)/d.rpc.ts',
      'written app/[id]/c.rpc.cts',
      'written src/a.rpc.ts',
      'written src/deep/b.rpc.mts',
    ]);
    assert.deepEqual(await run(project, [project.path('src/**/*.{ts,mts}'), 'src/a.rpc.ts']), [
      'unchanged src/a.rpc.ts',
      'unchanged src/deep/b.rpc.mts',
    ]);
  });

  it('names every input that matches nothing', async () => {
    const project = new ScratchProject({ 'a.ts': contract('A'), 'docs/a.md': '' });
    await assert.rejects(
      project.generate(['a.ts', 'b.ts', 'docs', 'docs/a.md', 'lib/*.ts']),
      /b\.ts does not exist.*\n.*docs holds no.*\n.*not a TypeScript file.*\n.*matches lib\/\*\.ts/,
    );
    await assert.rejects(project.generate([]), /at least one/);
    assert.ok(!project.has('a.rpc.ts'));
  });

  it('explains a run that finds no service', async () => {
    const project = new ScratchProject({
      'data.ts': 'export interface Order { id: string }',
      'real.ts': contract('Real'),
      'near/alias.ts': 'export type Orders = { get(): string };',
      'near/barrel.ts': "export type { Real } from '../real.js';",
      'near/hidden.ts': 'interface Orders { get(): string }',
    });
    await assert.rejects(project.generate(['data.ts']), /No service found in data\.ts/);
    const [alias, barrel, hidden] = await project.problems(['near']);
    assert.match(alias!.message, /is a type alias/);
    assert.match(barrel!.hint, /declares it: real\.ts/);
    assert.match(hidden!.message, /is not exported/);
  });

  it('keeps folders apart under out', async () => {
    const project = new ScratchProject({
      'src/a/api.ts': contract('A'),
      'src/b/api.ts': contract('B'),
    });
    assert.deepEqual(await run(project, ['src/a/api.ts', 'src/b/api.ts'], { out: 'gen' }), [
      'written gen/a/api.rpc.ts',
      'written gen/b/api.rpc.ts',
    ]);
    assert.match(project.read('gen/a/api.rpc.ts'), /from '\.\.\/\.\.\/src\/a\/api\.js'/);

    assert.deepEqual(await run(project, ['src/a/api.ts'], { out: 'one' }), [
      'written one/api.rpc.ts',
    ]);
    const [clash] = await project.problems(['src/b/api.ts'], { out: 'one' });
    assert.match(clash!.message, /this is the stub of src.a.api\.ts/);
  });

  it('rewrites only what changed, and with check nothing', async () => {
    const project = new ScratchProject({ 'a.ts': contract('A'), 'b.ts': contract('B') });
    assert.deepEqual(await run(project, ['a.ts'], { check: true }), ['stale a.rpc.ts']);
    assert.ok(!project.has('a.rpc.ts'));
    await project.generate(['.']);

    const withCrlf = project.read('a.rpc.ts').replaceAll('\n', '\r\n');
    const oldStub = project.read('b.rpc.ts');
    project.write({ 'a.rpc.ts': withCrlf, 'b.ts': contract('B', 'Date') });
    assert.deepEqual(await run(project, ['.'], { check: true }), [
      'unchanged a.rpc.ts',
      'stale b.rpc.ts',
    ]);
    assert.equal(project.read('b.rpc.ts'), oldStub);
    assert.deepEqual(await run(project, ['.']), ['unchanged a.rpc.ts', 'written b.rpc.ts']);
    assert.equal(project.read('a.rpc.ts'), withCrlf);
  });

  it('touches no output when any input has a problem, and lists them all', async () => {
    const project = new ScratchProject({
      'bad.ts': contract('Bad', 'symbol'),
      'good.ts': contract('Good'),
      'mine.ts': contract('Mine'),
      'mine.rpc.ts': '// Written by hand.\n',
      'twin.ts': contract('Twin'),
      'twin.tsx': contract('Twin2'),
    });
    const before = fs.readdirSync(project.root);
    await assert.rejects(project.generate(['.']), (error) => {
      assert.ok(error instanceof ContractError);
      assert.equal(error.problems[0]?.file, project.path('bad.ts'));
      assert.match(
        error.message,
        /^bad\.ts:1:24 - Bad\.get, at result: a symbol.*\n {2}Use a string/,
      );
      assert.match(error.message, /^mine\.rpc\.ts:1:1 - .*did not generate this file/m);
      assert.match(error.message, /^twin\.tsx:1:1 - .*would both generate twin\.rpc\.ts/m);
      return true;
    });
    assert.deepEqual(fs.readdirSync(project.root), before);
    assert.equal(project.read('mine.rpc.ts'), '// Written by hand.\n');
  });

  it('removes its own stubs of contracts that lost their services or are gone', async () => {
    const project = new ScratchProject({
      'src/emptied.ts': contract('Emptied'),
      'src/gone.ts': contract('Gone'),
      'src/kept.ts': contract('Kept'),
      'src/manual.rpc.ts': '// Written by hand.\n',
    });
    await project.generate(['src']);
    await project.generate(['src'], { out: 'src/gen' });
    project.write({ 'src/emptied.ts': 'export {};' });
    fs.rmSync(project.path('src/gone.ts'));

    await assert.rejects(project.generate(['src/emptied.ts']), /emptied\.rpc\.ts is left from/);
    assert.deepEqual(await run(project, ['src/kept.ts']), ['unchanged src/kept.rpc.ts']);
    assert.deepEqual(await run(project, ['src'], { check: true }), [
      'unchanged src/kept.rpc.ts',
      'stale src/emptied.rpc.ts',
      'stale src/gone.rpc.ts',
    ]);
    await project.generate(['src']);
    assert.deepEqual(fs.readdirSync(project.path('src')).sort(), [
      'emptied.ts',
      'gen',
      'kept.rpc.ts',
      'kept.ts',
      'manual.rpc.ts',
    ]);
    assert.deepEqual(await run(project, ['src'], { out: 'src/gen' }), [
      'unchanged src/gen/kept.rpc.ts',
      'removed src/gen/emptied.rpc.ts',
      'removed src/gen/gone.rpc.ts',
    ]);
  });

  it('writes the same stub whatever else is in the run, and wherever the project is', async () => {
    const files = {
      'a.ts': `import type { Dog } from './dog.js'; import type { Cat } from './cat.js';
        export interface A { get(size: 'z' | 'm' | 3 | 20, dog: Dog[], cat: Cat[]): Cat | Dog }`,
      'cat.ts': 'export type Cat = { meows: true }; export interface Item { cat: Cat }',
      'dog.ts': 'export type Dog = { barks: true }; export interface Item { dog: Dog }',
      'z.ts': `import type * as cat from './cat.js'; import type * as dog from './dog.js';
        interface Base<T> { list(): Array<T | 'm' | 'z'> }
        export interface Z extends Base<cat.Cat[] | dog.Dog[]> {
          get(size: 'm' | 'z' | 20 | 3, item: cat.Item | dog.Item): Record<'m' | 'z', cat.Cat | dog.Dog>;
          all(items: cat.Item[] | dog.Item[], each: Partial<cat.Item> | Partial<dog.Item>): void;
        }`,
    };
    const [alone, together] = [new ScratchProject(files), new ScratchProject(files)];
    await alone.generate(['z.ts']);
    await together.generate(['z.ts', 'a.ts']);
    assert.equal(together.read('z.rpc.ts'), alone.read('z.rpc.ts'));
    assert.doesNotMatch(alone.read('z.rpc.ts'), /my project/);
  });
});
