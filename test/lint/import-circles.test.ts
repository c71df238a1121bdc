import assert from 'node:assert/strict';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { noImportCircles } from '../../scripts/no-import-circles.js';
import { afterTest } from '../support/cleanup.js';
import { root } from '../support/processes.js';

/** What the rule says of a.ts, which imports b.ts, which imports a c.ts with this text. */
async function lintWith(text) {
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), 'circles-')));
  afterTest(() => rmSync(cwd, { recursive: true }));
  writeFileSync(join(cwd, 'a.ts'), "import './b.js';\nimport './c.js';");
  writeFileSync(join(cwd, 'b.ts'), "import './c.js';");
  writeFileSync(join(cwd, 'c.ts'), text);
  const overrideConfig = {
    files: ['*.ts'],
    languageOptions: { parser: tseslint.parser },
    plugins: { local: { rules: { circles: noImportCircles } } },
    rules: { 'local/circles': 'error' },
  };
  const eslint = new ESLint({ cwd, overrideConfigFile: true, overrideConfig });
  const [{ messages }] = await eslint.lintFiles('a.ts');
  return messages.map(({ line, message }) => `${line}: ${message}`);
}

describe('the lint rule against import circles', () => {
  for (const text of [
    "import { a } from './a.js';",
    "import type { A } from './a.js';",
    "export { a } from './a.js';",
    "export type { A } from './a.js';",
    "export * from './a.js';",
    "export * as a from './a.js';",
    "export type * as a from './a.js';",
    "export const load = () => import('./a.js');",
    "const tick = /`/;\nexport const load = () => import('./a.js');",
    "export type A = import('./a.js').A;",
  ]) {
    it(`prints a circle that ends in ${JSON.stringify(text)}`, async () => {
      assert.deepEqual(await lintWith(text), [
        '1: Import circle: a.ts -> b.ts -> c.ts -> a.ts',
        '2: Import circle: a.ts -> c.ts -> a.ts',
      ]);
    });
  }

  it('passes two ways to one file, and an import that is only text', async () => {
    assert.deepEqual(await lintWith(`// import './a.js';\nconst code = "import './a.js'";`), []);
  });

  it('does not blame a file for a circle that it only leads to', async () => {
    assert.deepEqual(await lintWith("import './b.js';"), []);
  });

  it('is on in every source folder', async () => {
    const eslint = new ESLint({ cwd: root });
    for (const folder of ['runtime', 'codegen', 'cli', 'testing']) {
      const { rules } = await eslint.calculateConfigForFile(`${folder}/any/file.ts`);
      assert.deepEqual(rules['local/no-import-circles'], [2]);
    }
  });
});
