import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { table, target } from '../support/report.js';
import { interleave } from '../support/statistics.js';
import { reportGrowth } from './growth.js';

const root = join(import.meta.dirname, '../..');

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

export async function generator({ rounds }) {
  const scratch = fs.mkdtempSync(join(tmpdir(), 'amqp-remoting-bench-'));
  for (const size of [20, 200]) writeProject(join(scratch, String(size)), size);
  const generate = [join(root, 'dist/cli/main.js'), 'generate', '.'];
  const runs = {
    'generate, 20 interfaces': [20, generate],
    'generate, 200 interfaces': [200, generate],
    'tsc --noEmit, 200 interfaces': [
      200,
      [join(root, 'node_modules/typescript/bin/tsc'), '--noEmit'],
    ],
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
  fs.rmSync(scratch, { recursive: true });

  const [small, large, tsc] = [...samples];
  const times = [large, tsc].map(([name, each]) => [name, each.map(({ ms }) => ms)]);
  const [generateMs, tscMs] = Object.values(table('The generator', 'ms', times));
  target('generate on 200 interfaces of 10 methods, against tsc', generateMs / tscMs, {
    atMost: 2,
  });
  reportGrowth('contracts', [small, large]);
}
