import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';
import { reportGrowth } from './growth.js';

const root = join(import.meta.dirname, '../..');

const generate = [join(root, 'dist/cli/main.js'), 'generate', '.'];
const tsc = [join(root, 'node_modules/typescript/bin/tsc'), '--noEmit'];

function contract(index) {
  const methods = Array.from({ length: 10 }, (_, m) => {
    const types = [
      `Item${index}`,
      `Page<Item${index}>`,
      `Change${index}[]`,
      `Partial<Item${index}>`,
    ];
    return `  method${m}(id: string, value?: ${types[m % 4]}): Promise<${types[(m + 1) % 4]}>;`;
  });
  return `import type { Page } from './page.js';
export interface Item${index} { id: string; at: Date; tags: string[]; price?: { cents: bigint; currency: 'EUR' | 'USD' } }
export type Change${index} = { kind: 'added'; item: Item${index} } | { kind: 'removed'; id: string };
export interface Service${index} {\n${methods.join('\n')}\n}\n`;
}

function writeProject(folder, interfaces) {
  fs.mkdirSync(folder);
  const write = (name, text) => fs.writeFileSync(join(folder, name), text);
  write('tsconfig.json', JSON.stringify({ compilerOptions: { strict: true, module: 'nodenext' } }));
  write('page.ts', 'export interface Page<T> { items: T[]; next: string | null }\n');
  for (let index = 0; index < interfaces; index++) write(`service${index}.ts`, contract(index));
}

/** Compiles the stubs as they are, and with their check for a changed contract cut off. */
async function compileStubs(folder, rounds) {
  fs.mkdirSync(join(folder, 'node_modules'));
  fs.symlinkSync(root, join(folder, 'node_modules/amqp-remoting'), 'junction');
  execFileSync(process.execPath, generate, { cwd: folder });
  const stubs = fs
    .readdirSync(folder)
    .filter((file) => file.endsWith('.rpc.ts'))
    .map((file) => [join(folder, file), fs.readFileSync(join(folder, file), 'utf8')]);
  const versions = {
    'with the check': (text) => text,
    'without it': (text) =>
      `${text.slice(0, text.indexOf('\ntype '))}\ntype ContractIsUnchanged = [];\n`,
  };
  const samples = await interleave(rounds, Object.keys(versions), (name) => {
    for (const [file, text] of stubs) fs.writeFileSync(file, versions[name](text));
    const startedAt = performance.now();
    execFileSync(process.execPath, [...tsc, '--skipLibCheck'], { cwd: folder });
    return performance.now() - startedAt;
  });
  const [checkedMs, bareMs] = Object.values(table('Compiling 200 stubs', 'ms', [...samples]));
  target(
    'compiling stubs with their check for a changed contract, against without',
    checkedMs / bareMs,
    { atMost: 1.3 },
  );
}

export async function generator({ rounds }) {
  const scratch = fs.mkdtempSync(join(tmpdir(), 'amqp-remoting-bench-'));
  for (const size of [20, 200]) writeProject(join(scratch, String(size)), size);

  const runs = {
    'generate, 20 interfaces': [20, generate],
    'generate, 200 interfaces': [200, generate],
    'tsc --noEmit, 200 interfaces': [200, tsc],
  };
  const samples = await interleave(Math.min(rounds, 3), Object.keys(runs), (name) => {
    const [size, args] = runs[name];
    const [cwd, memoryFile] = [join(scratch, String(size)), join(scratch, 'memory')];
    // So that generate writes every stub, and tsc reads the contracts alone.
    for (const file of fs.readdirSync(cwd))
      if (file.endsWith('.rpc.ts')) fs.rmSync(join(cwd, file));
    const probe = ['--import', new URL('../support/memory-probe.js', import.meta.url).href];
    const startedAt = performance.now();
    execFileSync(process.execPath, [...probe, ...args], {
      cwd,
      env: { ...process.env, PEAK_MEMORY_FILE: memoryFile },
    });
    return { ms: performance.now() - startedAt, bytes: Number(fs.readFileSync(memoryFile)) };
  });

  const [small, large, compiler] = [...samples];
  const times = [large, compiler].map(([name, each]) => [name, each.map(({ ms }) => ms)]);
  const [generateMs, tscMs] = Object.values(table('The generator', 'ms', times));
  target('generate on 200 interfaces of 10 methods, against tsc', generateMs / tscMs, {
    atMost: 2,
  });
  reportGrowth('contracts', [small, large]);
  await compileStubs(join(scratch, '200'), Math.min(rounds, 3));
  fs.rmSync(scratch, { recursive: true });
}
