import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { uniqueQueue } from '../support/broker.js';
import { snippets } from '../support/docs.js';
import { root, run, start } from '../support/processes.js';
import { skipWithout } from '../support/skips.js';
import { copyCheckout, npmFlags, outsideFolder, packedTarball, writeFiles } from './checkout.js';

const tsc = (compiler, cwd, ...args) =>
  run(process.execPath, [join(root, 'node_modules', compiler, 'bin/tsc'), ...args], { cwd });
const generate = (cwd, ...inputs) =>
  run('npx', ['--no-install', 'amqp-remoting', 'generate', ...inputs], { cwd });

/** Follows the README in a package of this module type, and leaves its server running. */
async function followReadme(project, type) {
  const cwd = join(project, `readme-${type}`);
  const queue = uniqueQueue('Greeter');
  const files = snippets('README.md');
  writeFiles(cwd, {
    ...files,
    'greeter.ts': `/** @name ${queue} */\n${files['greeter.ts']}`,
    'package.json': { type },
    'tsconfig.json': {
      compilerOptions: { strict: true, module: 'nodenext', outDir: 'out', skipLibCheck: true },
    },
  });
  await generate(project, join(cwd, 'greeter.ts'));
  await tsc('typescript', cwd);
  await start(process.execPath, ['out/server.js'], { cwd }).printed(/^Serving$/m);
  assert.equal(await run(process.execPath, ['out/client.js'], { cwd }), 'Hello, Ada! true\n');
  return { cwd, queue };
}

describe('the package, installed in an empty project', function () {
  this.timeout(300_000);
  const outside = outsideFolder();

  async function install(project, source) {
    writeFiles(outside(project), { 'package.json': { private: true } });
    await run('npm', ['install', ...npmFlags, source], { cwd: outside(project) });
  }

  describe('from a git URL', () => {
    before(async () => {
      const cwd = outside('repository');
      await copyCheckout(cwd);
      const identity = ['-c', 'user.name=test', '-c', 'user.email=test@localhost'];
      for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'All']]) {
        await run('git', args, { cwd });
      }
      await install('from-git', `git+${pathToFileURL(cwd)}`);
    });

    it('runs the README with import', () => followReadme(outside('from-git'), 'module'));
    it('runs the README with require', () => followReadme(outside('from-git'), 'commonjs'));
  });

  describe('from npm pack', () => {
    const project = () => outside('from-pack');
    let tarball;

    before(async () => {
      tarball = await packedTarball();
      await install('from-pack', tarball);
    });

    it('runs the README with import', () => followReadme(project(), 'module'));
    it('runs the README with require', () => followReadme(project(), 'commonjs'));

    it("answers the protocol page's Python caller", async function () {
      const python = ['python3', '/usr/bin/python3'].find(
        (command) => spawnSync(command, ['-c', 'import pika']).status === 0,
      );
      if (python === undefined) skipWithout(this, 'pika');
      const { cwd, queue } = await followReadme(project(), 'module');
      const script = snippets('docs/protocol.md')['greet.py'].replace('"Greeter"', `"${queue}"`);
      assert.equal(await run(python, ['-c', script], { cwd }), 'Hello, Ada!\n');
    });

    for (const flags of [[], ['--no-experimental-require-module']]) {
      it(`gives import and require the same values: ${['node', ...flags].join(' ')}`, async () => {
        const script = `
          const assert = require('node:assert/strict');
          async function compare(...entries) {
            for (const entry of entries.map((path) => 'amqp-remoting' + path)) {
              assert.deepEqual({ ...(await import(entry)) }, { ...require(entry) });
            }
            console.log(Object.keys(require.cache).some((file) => file.includes('ts-morph')));
          }
          compare('', '/admin', '/postgres', '/testing', '/stubs/v1').then(() => compare('/codegen'));`;
        const output = await run(process.execPath, [...flags, '-e', script], { cwd: project() });
        assert.equal(output, 'false\ntrue\n', 'Only codegen loads the compiler.');
      });
    }

    it('installs no database driver', () => {
      for (const name of ['pg', '@types/pg', '@electric-sql/pglite'])
        assert.equal(existsSync(join(project(), 'node_modules', name)), false, name);
    });

    it('ships the licence of the superjson that it converted', () => {
      const vendor = join(project(), 'node_modules/amqp-remoting/dist/require/vendor');
      assert.match(readFileSync(join(vendor, 'superjson/LICENSE'), 'utf8'), /Copyright/);
    });

    it('passes publint and @arethetypeswrong/cli', async () => {
      await run('npx', ['--no-install', 'publint', 'run', '--strict', tarball]);
      await run('npx', [
        '--no-install',
        'attw',
        tarball,
        '--format',
        'ascii',
        '--no-definitely-typed',
      ]);
    });

    const strictest = {
      strict: true,
      exactOptionalPropertyTypes: true,
      noUncheckedIndexedAccess: true,
      noPropertyAccessFromIndexSignature: true,
      noImplicitOverride: true,
      noImplicitReturns: true,
      noFallthroughCasesInSwitch: true,
      noUnusedLocals: true,
      noUnusedParameters: true,
      allowUnreachableCode: false,
      isolatedModules: true,
      declaration: true,
      skipLibCheck: false,
      skipDefaultLibCheck: true,
      noEmit: true,
      target: 'es2020',
      types: [],
    };
    const all = ['typescript-5', 'typescript', 'typescript-7'];
    const esm = { verbatimModuleSyntax: true };
    it(`has types that take a pg Pool and a PGlite, on ${all.join(', ')}`, async () => {
      const cwd = join(project(), 'drivers');
      // The drivers' own types are not written for the oldest compiler.
      const compilerOptions = { ...strictest, module: 'nodenext', skipLibCheck: true };
      writeFiles(cwd, { 'package.json': { type: 'module' }, 'tsconfig.json': { compilerOptions } });
      cpSync(join(root, 'test/package/driver-checks.ts'), join(cwd, 'driver-checks.ts'));
      mkdirSync(join(cwd, 'node_modules'));
      for (const name of ['pg', '@types', '@electric-sql'])
        symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name), 'junction');
      for (const compiler of all) await tsc(compiler, cwd);
    });

    for (const [name, type, options, compilers] of [
      ['NodeNext', 'module', { ...esm, module: 'nodenext' }, all],
      ['Node16 CommonJS', 'commonjs', { module: 'node16' }, all],
      ['bundler', 'module', { ...esm, module: 'esnext', moduleResolution: 'bundler' }, all],
      ['classic CommonJS', 'commonjs', { module: 'commonjs', moduleResolution: 'node' }, [all[0]]],
    ]) {
      it(`compiles stubs and their use under ${name}, on ${compilers.join(', ')}`, async () => {
        const cwd = join(project(), `compile ${name}`);
        const compilerOptions = { ...strictest, ...options };
        writeFiles(cwd, { 'package.json': { type }, 'tsconfig.json': { compilerOptions } });
        for (const file of [
          'values/kitchen-sink.ts',
          'contracts/lab.ts',
          'contracts/feed.ts',
          'contracts/shop.ts',
          'package/type-checks.ts',
        ]) {
          cpSync(join(root, 'test', file), join(cwd, file));
        }
        await generate(project(), join(cwd, 'values'), join(cwd, 'contracts'));
        for (const compiler of compilers) await tsc(compiler, cwd);
      });
    }
  });
});
