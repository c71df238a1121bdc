// Compiles the package into dist/.

import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import process from 'node:process';

process.chdir(`${import.meta.dirname}/..`);
const { bin, exports } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist', { recursive: true, force: true });
// By path: the other compilers that the tests use have a `tsc` too.
const tsc = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'];
if (spawnSync(process.execPath, tsc, { stdio: 'inherit' }).status !== 0) process.exit(1);
for (const file of Object.values(bin)) chmodSync(file, 0o755);

// The dashboard's page ships with its own copy of uPlot, which so stays a dev dependency.
cpSync('cli/dashboard/page', 'dist/cli/dashboard/page', { recursive: true });
for (const file of ['dist/uPlot.esm.js', 'dist/uPlot.min.css', 'LICENSE']) {
  cpSync(`node_modules/uplot/${file}`, `dist/cli/dashboard/page/uplot/${posix.basename(file)}`);
}

// Node can require() the ES modules, but many compiler settings refuse their types from CommonJS.
// So `require` gets a CommonJS copy of the types, over the very same modules.
const entries = Object.values(exports).filter((entry) => typeof entry === 'object');
for (const folder of new Set(entries.map((entry) => entry.import.split('/')[2]))) {
  cpSync(`dist/${folder}`, `dist/require/${folder}`, {
    recursive: true,
    filter: (path) => path.endsWith('.d.ts') || statSync(path).isDirectory(),
  });
}
writeFileSync('dist/require/package.json', '{ "type": "commonjs" }\n');
for (const entry of entries) {
  const target = posix.relative(posix.dirname(entry.require), entry.import);
  writeFileSync(entry.require, `module.exports = require('${target}');\n`);
}
