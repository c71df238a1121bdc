// Compiles a user's project against the library's declarations, with each version of TypeScript.

import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { checkoutRoot, ScratchProject } from '../support/project.js';

export const compilers = ['typescript-5', 'typescript', 'typescript-7'];

let library: Promise<string> | undefined;

function tsc(compiler: string, cwd: string, ...args: string[]): Promise<string> {
  const command = [join(checkoutRoot, 'node_modules', compiler, 'bin/tsc'), ...args];
  return new Promise((resolve, reject) =>
    execFile(process.execPath, command, { cwd, maxBuffer: 2 ** 28 }, (error, output) =>
      error && !output.includes('error TS') ? reject(error) : resolve(output),
    ),
  );
}

async function declareLibrary(): Promise<string> {
  const { root } = new ScratchProject({ 'package.json': { type: 'module' } });
  const flags = ['--emitDeclarationOnly', '--noCheck', '--outDir', root];
  assert.equal(await tsc('typescript-7', checkoutRoot, '-p', 'tsconfig.build.json', ...flags), '');
  return root;
}

/** The errors in each file that has any. */
export async function compile(
  project: ScratchProject,
  compiler: string,
  options: object = {},
): Promise<Map<string, string>> {
  const root = await (library ??= declareLibrary());
  const compilerOptions = {
    strict: true,
    target: 'es2020',
    lib: ['es2020'],
    module: 'nodenext',
    types: ['node'],
    skipLibCheck: true,
    noEmit: true,
    paths: {
      'amqp-remoting': [join(root, 'runtime/index.d.ts')],
      'amqp-remoting/testing': [join(root, 'testing/index.d.ts')],
      'amqp-remoting/stubs/v1': [join(root, 'runtime/stubs/v1.d.ts')],
    },
    ...options,
  };
  project.write({ 'compile.json': { compilerOptions, include: ['src'] } });
  const output = await tsc(compiler, project.root, '-p', 'compile.json', '--pretty', 'false');
  const errors = new Map<string, string>();
  for (const error of output.split(/\n(?=\S)/).filter(Boolean)) {
    const [file] = error.split('(');
    errors.set(file, `${errors.get(file) ?? ''}${error}\n`);
  }
  return errors;
}
