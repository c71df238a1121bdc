import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import prettier from 'prettier';
import { checkoutRoot, ScratchProject } from '../support/project.js';

const contract = `
  export class Gone extends Error { code = "it's"; }
  /** Keeps things. */
  export interface Shelf {
    /** @throws {Gone} */
    put(item: { 'odd key': -1 | 2; id: \`a-\${number}\`; 1: bigint }): Promise<Date[]>;
  }`;
const styles = [
  {},
  { semi: false, singleQuote: true, useTabs: true, printWidth: 40, trailingComma: 'none' },
  { quoteProps: 'consistent', bracketSpacing: false, arrowParens: 'avoid', printWidth: 200 },
];
const format = (text, style) => prettier.format(text, { ...style, parser: 'typescript' });
const withoutHints = (text) => text.replaceAll('// prettier-ignore\n', '');

describe('stubs and formatters', () => {
  let project, stub;
  const status = async (options = {}) =>
    (await project.generate(['a.ts'], options)).files[0].status;

  before(async () => {
    project = new ScratchProject({ 'a.ts': contract });
    await project.generate(['a.ts']);
    stub = project.read('a.rpc.ts');
  });

  it('pass Prettier as they are, whatever its settings but for semicolons', async () => {
    const folder = join(checkoutRoot, 'test/contracts');
    const others = readdirSync(folder)
      .filter((name) => name.endsWith('.rpc.ts'))
      .map((name) => readFileSync(join(folder, name), 'utf8'));
    for (const style of styles) {
      for (const text of [stub, ...others])
        assert.equal(await format(text, { ...style, semi: true }), text);
    }
  });

  it('stay current, and are left alone, once they have been formatted anyway', async () => {
    for (const style of styles) {
      const formatted = await format(withoutHints(stub), { ...style, endOfLine: 'crlf' });
      project.write({ 'a.rpc.ts': formatted });
      assert.equal(await status({ check: true }), 'unchanged');
      assert.equal(await status(), 'unchanged');
    }
  });

  it('are stale after any change but that', async () => {
    for (const [from, to] of [
      ['-1', '+1'],
      ["'odd key'", "'odd  key'"],
      ['Keeps things', 'Keeps nothing'],
      ['import { Gone }', 'import type { Gone }'],
      ["'./a.js'", "'./b.js'"],
      ['from ./a.ts', 'from ./moved.ts'],
      [/\];\n$/, ''],
    ] as const) {
      assert.notEqual(stub.replace(from, to), stub);
      project.write({ 'a.rpc.ts': stub.replace(from, to) });
      assert.equal(await status({ check: true }), 'stale', String(from));
    }
  });

  it('pass a check without the hints of this release, and get them from a run', async () => {
    project.write({ 'a.rpc.ts': withoutHints(stub).replace(/^\/\/ biome.*\n/gm, '') });
    assert.equal(await status({ check: true }), 'unchanged');
    assert.equal(await status(), 'written');
    assert.equal(project.read('a.rpc.ts'), stub);
  });
});
