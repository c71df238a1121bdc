import assert from 'node:assert/strict';
import fs from 'node:fs';
import { ScratchProject } from '../support/project.js';
import type { Files } from '../support/project.js';

const built = {
  composite: true,
  rootDir: 'src',
  outDir: 'dist',
  module: 'nodenext',
  lib: ['es2022'],
};
const inputs = ['contracts/src/orders.ts'];
const out = 'api/src/gen';

function workspace(manifest: object, files: Files = {}): ScratchProject {
  const project = new ScratchProject({
    'contracts/package.json': { name: 'contracts', type: 'module', ...manifest },
    'contracts/tsconfig.json': { compilerOptions: built },
    'contracts/src/index.ts': "export * from './orders.js';",
    'contracts/src/other.ts': 'export const other = 1;',
    'contracts/src/orders.ts': [
      'export class Local extends Error {}',
      'export class Line { sku = "" }',
      'export interface Orders {',
      '/** @throws {Local} */',
      'place(line: Line): void }',
    ].join('\n'),
    'api/package.json': { name: 'api', type: 'module' },
    'api/tsconfig.json': { compilerOptions: built, references: [{ path: '../contracts' }] },
    ...files,
  });
  fs.mkdirSync(project.path('node_modules'));
  fs.symlinkSync(project.path('contracts'), project.path('node_modules/contracts'), 'junction');
  return project;
}

async function classesComeFrom(project: ScratchProject, folder = out): Promise<string | undefined> {
  await project.generate(inputs, { out: folder });
  return /import \{ Line, Local \} from '(.*)'/.exec(project.read(`${folder}/orders.rpc.ts`))?.[1];
}

describe('generate: a stub in another package than its contract', () => {
  const entries: [object, string][] = [
    [{ main: 'dist/index.js' }, 'contracts'],
    [{ exports: { '.': { import: './dist/index.js' } } }, 'contracts'],
    [{ exports: { './*': './dist/*.js', '.': './dist/other.js' } }, 'contracts/index'],
  ];
  for (const [manifest, specifier] of entries) {
    it(`imports classes by the package's name: ${JSON.stringify(manifest)}`, async () => {
      assert.equal(await classesComeFrom(workspace(manifest)), specifier);
    });
  }

  const closed = { exports: './dist/other.js' };
  it('refuses classes that the package does not export', async () => {
    const problems = await workspace(closed).problems(inputs, { out });
    assert.deepEqual(problems.map(({ line }) => line).sort(), [4, 5]);
    for (const { hint } of problems) assert.match(hint, /from an entry point of contracts/);
  });

  it('keeps a relative import that runs', async () => {
    const unbuilt = { 'api/tsconfig.json': { compilerOptions: { noEmit: true } } };
    assert.equal(
      await classesComeFrom(workspace(closed, unbuilt)),
      '../../../contracts/src/orders.js',
    );
    assert.equal(await classesComeFrom(workspace(closed), 'contracts/src/gen'), '../orders.js');
  });
});
