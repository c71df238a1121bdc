// The application in app/, with the tarball installed, under the tools of tools/package.json.

import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { uniqueQueue } from '../support/broker.js';
import { snippets } from '../support/docs.js';
import { root, run } from '../support/processes.js';
import { npmFlags, outsideFolder, packedTarball, writeFiles } from './checkout.js';

const tools = join(root, 'test/package/tools');
const tool = (path) => join(tools, 'node_modules', path);
const env = { NO_COLOR: '1', FORCE_COLOR: undefined };
const node = (cwd, ...args) => run(process.execPath, args, { cwd, env });
const appFile = (name) => readFileSync(join(root, 'test/package/app', name), 'utf8');
const lineOfGuide = (pattern) =>
  pattern.exec(readFileSync(join(root, 'docs/testing.md'), 'utf8'))[0];

/** Writes these files of the application, with the ending that such a project gives its imports. */
async function writeApp(cwd, { ending, files, installedIn }) {
  const names = ['contract.ts', 'shop.ts', 'runner.ts' in files ? 'shop.spec.ts' : 'main.ts'];
  const withEnding = (name) => appFile(name).replace(/(from '\.\/.*)\.js'/g, `$1${ending}'`);
  writeFiles(cwd, {
    ...Object.fromEntries(names.map((name) => [name, withEnding(name)])),
    ...files,
  });
  const cli = join(installedIn, 'node_modules/amqp-remoting/dist/cli/main.js');
  const flags = ending === '.ts' ? ['--import-ending', 'ts'] : [];
  await node(cwd, cli, 'generate', 'contract.ts', ...flags);
}

async function assertCalls(cwd, command, ...args) {
  const settings = {
    QUEUE: uniqueQueue('Shop', ['.dead', '.retry', '.suspect']),
    NODE_NO_WARNINGS: '1',
  };
  assert.equal(await run(command, args, { cwd, env: settings }), 'tea for acme\n');
}

describe('the package, under the toolchain', function () {
  this.timeout(300_000);
  const outside = outsideFolder();

  before(async () => {
    await run('npm', ['ls'], { cwd: tools }).catch(() =>
      run('npm', ['ci', '--include=dev', ...npmFlags], { cwd: tools }),
    );
    // One folder up, so that each application finds the tools as if they were its own.
    symlinkSync(tool(''), outside('node_modules'), 'junction');
    writeFiles(outside('npm'), { 'package.json': { private: true } });
    await run('npm', ['install', ...npmFlags, await packedTarball()], { cwd: outside('npm') });
  });

  async function app(name, ending, files) {
    const cwd = outside('npm', name);
    await writeApp(cwd, { ending, files, installedIn: outside('npm') });
    return cwd;
  }

  const strict = { strict: true, target: 'es2022', skipLibCheck: true, esModuleInterop: true };
  const classic = { compilerOptions: { ...strict, module: 'commonjs' } };
  const asModule = { 'package.json': { type: 'module' } };

  describe('Jest with ts-jest', () => {
    // As `nest new` sets it up.
    const jest = {
      moduleFileExtensions: ['js', 'json', 'ts'],
      testRegex: '.*\\.spec\\.ts$',
      transform: { '^.+\\.(t|j)s$': 'ts-jest' },
      testEnvironment: 'node',
    };
    const runner =
      "export { afterEach, describe, expect, it, jest as mocks } from '@jest/globals';";
    const nodeNext = { compilerOptions: { ...strict, module: 'nodenext', isolatedModules: true } };

    const fakeTimers = JSON.parse(`{ ${lineOfGuide(/^"fakeTimers".*$/m)} }`);

    for (const [name, tsconfig, config, binary = process.execPath] of [
      ['commonjs', classic, jest],
      ['nodenext on Node 24', nodeNext, jest, tool('node-24/bin/node')],
      ['nodenext and global fake timers', nodeNext, { ...jest, ...fakeTimers }],
    ]) {
      it(`passes with ${name}, and leaves nothing open`, async () => {
        const files = {
          'package.json': { jest: config },
          'tsconfig.json': tsconfig,
          'runner.ts': runner,
        };
        const cwd = await app(`jest ${name}`, '', files);
        const flags = ['--detectOpenHandles', '--testTimeout=60000', '--cacheDirectory=cache'];
        const output = await run(binary, [tool('jest/bin/jest.js'), ...flags], { cwd, env });
        assert.match(output, /Tests: +(\d+) passed, \1 total/);
        assert.doesNotMatch(output, /open handle|did not exit|warn/i);
      });
    }
  });

  it('Vitest, without globals', async () => {
    const runner = "export { afterEach, describe, expect, it, vi as mocks } from 'vitest';";
    const cwd = await app('vitest', '.js', { ...asModule, 'runner.ts': runner });
    const flags = ['--testTimeout=60000', '--hookTimeout=60000'];
    const output = await node(cwd, tool('vitest/vitest.mjs'), 'run', ...flags);
    assert.match(output, /Tests +(\d+) passed \(\1\)/);
  });

  it("sinon's fake timers, as the testing guide starts them", async () => {
    const line = lineOfGuide(/^const clock = sinon\.useFakeTimers[^;]*;/m);
    const main = `import sinon from 'sinon';\n${appFile('main.ts')}`.replace(
      'void main();',
      `${line}\n$&`,
    );
    const cwd = await app('sinon', '.js', { ...asModule, 'main.ts': main });
    await assertCalls(cwd, join(root, 'node_modules/.bin/tsx'), 'main.ts');
  });

  it('ts-node, where Node cannot require an ES module', async () => {
    const cwd = await app('ts-node', '', { 'package.json': {}, 'tsconfig.json': classic });
    const tsNode = ['--no-experimental-require-module', tool('ts-node/dist/bin.js')];
    await assertCalls(cwd, process.execPath, ...tsNode, 'main.ts');
  });

  for (const version of [22, 24]) {
    it(`Node ${version} with type stripping, and no tsconfig`, async () => {
      const cwd = await app(`node-${version}`, '.ts', asModule);
      const binary = tool(`node-${version}/bin/node`);
      assert.match(await run(binary, ['--version']), new RegExp(`^v${version}\\.`));
      await assertCalls(cwd, binary, 'main.ts');
    });
  }

  it('Bun', async () => {
    await assertCalls(
      await app('bun', '.js', asModule),
      tool('.bin/bun'),
      '--no-install',
      'main.ts',
    );
  });

  describe('esbuild, minified', () => {
    /** Where there is no node_modules to fall back on. */
    const alone = outsideFolder();

    it('as CommonJS', async () => {
      const cwd = await app('bundle-cjs', '.js', asModule);
      const flags = ['--bundle', '--minify', '--platform=node', `--outfile=${alone('main.cjs')}`];
      await run(tool('.bin/esbuild'), ['main.ts', ...flags], { cwd });
      await assertCalls(alone(), process.execPath, 'main.cjs');
    });

    it("as an ES module, by the guide's recipe", async () => {
      const recipe = snippets('docs/toolchains.md');
      const cwd = await app('bundle-esm', '.js', { ...asModule, ...recipe });
      await node(cwd, 'bundle.mjs');
      cpSync(join(cwd, 'out/main.mjs'), alone('main.mjs'));
      await assertCalls(alone(), process.execPath, 'main.mjs');
    });
  });

  it('Biome, over stubs', async () => {
    const cwd = await app('biome', '.js', asModule);
    const stub = readFileSync(join(cwd, 'contract.rpc.ts'), 'utf8');
    const biome = () => node(cwd, tool('@biomejs/biome/bin/biome'), 'ci', 'contract.rpc.ts');
    await biome();
    writeFiles(cwd, { 'contract.rpc.ts': stub.replace(/^\/\/ biome.*\n/gm, '') });
    await assert.rejects(biome());
  });

  it('npm, beside releases of the optional peers that the NestJS entry cannot use', async () => {
    const amqpRemoting = { 'amqp-remoting': `file:${await packedTarball()}` };
    for (const [name, version] of Object.entries({ '@nestjs/core': '10.4.0', rxjs: '6.6.7' })) {
      const cwd = outside(`beside-${version}`);
      const dependencies = { ...amqpRemoting, [name]: version };
      writeFiles(cwd, { 'package.json': { private: true, dependencies } });
      await run('npm', ['install', '--package-lock-only', ...npmFlags], { cwd });
      const { packages } = JSON.parse(readFileSync(join(cwd, 'package-lock.json'), 'utf8'));
      assert.equal(packages[`node_modules/${name}`].version, version);
    }
  });

  it('a pnpm workspace, whose apps load a copy each', async () => {
    const cwd = outside('pnpm');
    const apps = { one: '1.9.0', two: '1.9.1' };
    writeFiles(cwd, {
      'package.json': { private: true },
      'pnpm-workspace.yaml': "packages: ['apps/*']",
      'copies.check.mjs': appFile('copies.check.mjs'),
    });
    cpSync(await packedTarball(), join(cwd, 'package.tgz'));
    const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    const sdk = '@opentelemetry/sdk-trace-base';
    for (const [name, version] of Object.entries(apps)) {
      const dependencies = {
        'amqp-remoting': 'file:../../package.tgz',
        '@opentelemetry/api': version,
        [sdk]: devDependencies[sdk].replace('^', ''),
      };
      writeFiles(join(cwd, 'apps', name), {
        'package.json': { name, type: 'module', dependencies },
      });
    }
    const flags = ['--no-frozen-lockfile', '--store-dir', outside('store')];
    await node(cwd, tool('pnpm/bin/pnpm.cjs'), 'install', ...flags);

    const entries = ['', '/admin', '/otel', '/postgres', '/testing'].map(
      (entry) => `amqp-remoting${entry}`,
    );
    const index = [...entries, sdk, './contract.js', './contract.rpc.js', './shop.js']
      .map((module) => `export * from '${module}';`)
      .join('\n');
    for (const name of Object.keys(apps)) {
      const folder = join(cwd, 'apps', name);
      await writeApp(folder, { ending: '.js', files: { 'index.ts': index }, installedIn: folder });
      const sources = readdirSync(folder).filter((file) => file.endsWith('.ts'));
      await run(tool('.bin/esbuild'), [...sources, '--outdir=.'], { cwd: folder });
    }
    renameInternals(join(cwd, 'apps/two/node_modules/amqp-remoting/dist/require/runtime'));
    const pglite = 'node_modules/@electric-sql';
    symlinkSync(join(root, pglite), join(cwd, pglite), 'junction');
    const output = await node(cwd, '--test-reporter=tap', 'copies.check.mjs');
    assert.match(output, /^# tests (\d\d+)\n# suites 2\n# pass \1$/m);
  });
});

/** As a later release might, so that the copies cannot get by on each other's classes. */
function renameInternals(runtime) {
  const internals = /\b(descend|ascend|privateQueueName|expectCallsOf|hasContract|createWorker)\b/g;
  const renamed = new Set();
  for (const name of readdirSync(runtime, { recursive: true })) {
    if (!name.endsWith('.js')) continue;
    const file = join(runtime, name);
    const code = readFileSync(file, 'utf8').replace(internals, (word) => {
      renamed.add(word);
      return `${word}Later`;
    });
    // pnpm's copies are links to the same file.
    rmSync(file);
    writeFileSync(file, code);
  }
  assert.equal(renamed.size, internals.source.split('|').length, 'Some names are out of date.');
}
