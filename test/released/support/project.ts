// A user's project: the program, with one build of the package installed.

import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { root, run } from '../../support/processes.js';

const compilerOptions = {
  strict: true,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  verbatimModuleSyntax: true,
  skipLibCheck: true,
  module: 'nodenext',
  target: 'es2022',
  types: ['node'],
  typeRoots: [join(root, 'node_modules/@types')],
  rootDir: 'src',
  // Anywhere else, tsx would apply the checkout's `paths`, and every side would be today's source.
  outDir: 'node_modules/program',
};

/** Installs the package in `build`. The stubs are those of the project `stubsOf`, or its own. */
export async function createProject(folder, build, stubsOf = undefined) {
  const installed = join(folder, 'node_modules/amqp-remoting');
  for (const part of ['package.json', 'dist']) {
    cpSync(join(build, part), join(installed, part), { recursive: true });
  }
  symlinkSync(join(build, 'node_modules'), join(installed, 'node_modules'), 'junction');
  const { bin, exports } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  const command = join(installed, bin['amqp-remoting']);
  const cli = async (...args) =>
    (await promisify(execFile)(process.execPath, [command, ...args], { cwd: folder })).stdout;

  const write = (file, json) => writeFileSync(join(folder, file), JSON.stringify(json));
  write('package.json', { type: 'module' });
  write('tsconfig.json', { compilerOptions, include: ['src'] });
  const source = stubsOf ? join(stubsOf.folder, 'src') : join(root, 'test/released/program');
  cpSync(source, join(folder, 'src'), { recursive: true });
  if (!stubsOf) await cli('generate', 'src/contract.ts');
  await run(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')], { cwd: folder });
  write('node_modules/program/package.json', { type: 'module' });

  const program = await import(pathToFileURL(join(folder, 'node_modules/program/index.js')).href);
  const entry = (name) => pathToFileURL(join(installed, exports[name].import)).href;
  assert.equal(program.resolve('amqp-remoting'), entry('.'));
  assert.equal(program.resolve('amqp-remoting/stubs/v1'), entry('./stubs/v1'));
  assert.equal(program.connect, (await import(entry('.'))).connect, 'It loaded another copy.');
  return { ...program, folder, cli, bin: command, load: (name) => import(entry(name)) };
}
