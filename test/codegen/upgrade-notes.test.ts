import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { generate } from 'amqp-remoting/codegen';
import { afterTest } from '../support/cleanup.js';
import { generateProject } from '../values/echo.js';

async function generated(contract: string, options = {}) {
  const project = await generateProject({ 'contract.ts': contract }, undefined, options);
  afterTest(project.remove);
  return project;
}

describe('notes on what older stubs send differently', () => {
  it('name each union whose JSON a field named like a brand changes', async () => {
    const { notes } = await generated(`
      type Filter = { name?: string; _brand?: string } | { name?: string; _brand?: Date };
      export interface Shop {
        find(query: { filters: Filter[] }): void;
        open(value: { _flavor?: Date; id: string } | Record<string, string>): void;
        tagged(value: { is: 1; _brand: string } | { is: 2; _brand: Date }): void;
        always(value: { at: string; _brand: string } | { at: Date; _brand: Date }): void;
        inside(value: { _brand: string | Date }): void;
      }`);
    assert.equal(notes.length, 2, notes.join('\n'));
    assert.match(notes[0], /^contract\.ts:4:9 - Shop\.find: Filter .*\$superjson.* discriminant/);
    assert.match(notes[1], /Shop\.open/);
  });

  it('name the empty types once, when a stub of the first release is replaced', async () => {
    const contract = `
      interface NoOptions {}
      interface Nothing {}
      export interface Shop {
        ping(options: NoOptions, anything: {}, at: Nothing | Date): Omit<{ pw: string }, 'pw'>;
      }`;
    const { root, notes, read } = await generated(contract, { staleCheck: false });
    assert.deepEqual(notes, []);
    const again = async () =>
      (await generate({ inputs: ['contract.ts'], cwd: root })).files[0].notes;
    const [header] = read('contract.rpc.ts').split('\n');
    fs.writeFileSync(path.join(root, 'contract.rpc.ts'), `${header}\nexport {};\n`);
    const [note, ...others] = await again();
    assert.match(note, /^contract\.ts - .*: NoOptions, Nothing\. .*Record<string, never>/);
    assert.deepEqual([others, await again()], [[], undefined]);
  });
});
