// Runs suites/ against the built package, under Nest 11 as CommonJS and under Nest 12 as ES modules.
// Arguments go to mocha. NEST=11 runs one version. SUITE=errors runs the files whose names hold that,
// and leaves out the check of types.

import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import process from 'node:process';
import ts from 'typescript';

const here = import.meta.dirname;
const root = join(here, '../..');
const formats = { 11: 'commonjs', 12: 'es2022' };
const { NEST, SUITE = '' } = process.env;

function run(command, args, cwd) {
  const { status } = spawnSync(command, args, { cwd, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

function install() {
  const modifiedAt = (file) => fs.statSync(join(here, file), { throwIfNoEntry: false })?.mtimeMs;
  if (modifiedAt('node_modules/.package-lock.json') >= modifiedAt('package-lock.json')) return;
  run('npm', ['ci', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'], here);
}

/** A copy, since a link would not find the Nest that is beside it. */
function copyPackage(project, name) {
  const target = join(project, 'node_modules', name);
  fs.rmSync(target, { recursive: true, force: true });
  for (const part of ['package.json', 'dist']) {
    fs.cpSync(join(root, part), join(target, part), { recursive: true });
  }
}

/** With the compiler, since tsx emits no types for decorators. Returns the test files. */
function compileSuites(project, module) {
  const compilerOptions = {
    module,
    target: 'es2023',
    esModuleInterop: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    inlineSourceMap: true,
  };
  const tests = [];
  fs.rmSync(join(project, 'build'), { recursive: true, force: true });
  for (const fileName of fs.readdirSync(join(here, 'suites'), { recursive: true })) {
    if (!fileName.endsWith('.ts')) continue;
    const source = fs.readFileSync(join(here, 'suites', fileName), 'utf8');
    const target = join(project, 'build', fileName.replace(/\.ts$/, '.js'));
    fs.mkdirSync(dirname(target), { recursive: true });
    fs.writeFileSync(target, ts.transpileModule(source, { compilerOptions, fileName }).outputText);
    if (fileName.endsWith('.test.ts') && fileName.includes(SUITE)) tests.push(target);
  }
  return tests;
}

/** The root build knows only runtime/nestjs/peers.d.ts. This holds the source to the real types. */
function checkTypes(project) {
  const folder = join(project, 'build/types');
  const filter = (path) => !path.endsWith('peers.d.ts');
  fs.cpSync(join(root, 'runtime'), join(folder, 'source/runtime'), { recursive: true, filter });
  fs.writeFileSync(join(folder, 'source/package.json'), '{ "type": "module" }');
  for (const part of ['program.ts', 'suites/contracts']) {
    fs.cpSync(join(here, part), join(folder, part), { recursive: true });
  }
  const config = {
    extends: join(root, 'tsconfig.json'),
    compilerOptions: { paths: {}, experimentalDecorators: true, verbatimModuleSyntax: false },
    include: ['program.ts', 'source/runtime/nestjs'],
  };
  fs.writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  run(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')], folder);
}

install();
for (const version of NEST ? [NEST] : Object.keys(formats)) {
  const project = join(here, `v${version}`);
  process.stdout.write(`With Nest ${version}:\n`);
  copyPackage(project, 'amqp-remoting');
  copyPackage(project, 'amqp-remoting-again');
  const tests = compileSuites(project, formats[version]);
  if (SUITE === '') checkTypes(project);
  const mocha = join(root, 'node_modules/mocha/bin/mocha.js');
  const flags = ['--no-config', '--no-package', '--timeout', '60000', '--slow', '2000'];
  const args = ['--enable-source-maps', mocha, ...flags, ...tests, ...process.argv.slice(2)];
  run(process.execPath, args, project);
}
