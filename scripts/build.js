// Compiles the package into dist/. What `import` and `require` share exists once, as CommonJS in
// dist/require/, and the ES modules of the same names only pass its exports on.

import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { posix, resolve } from 'node:path';
import process from 'node:process';
import ts from 'typescript';

process.chdir(`${import.meta.dirname}/..`);
const require = createRequire(import.meta.url);
const { bin, exports } = require('../package.json');

/** These load an optional peer that may be ESM only, so `import` must reach it through ES modules. */
const builtTwice = ['dist/runtime/nestjs/', 'dist/testing/cucumber/'];
/** Dependencies that are ESM only, so that `require` gets a converted copy. */
const converted = ['superjson'];

const read = (file) => fs.readFileSync(file, 'utf8');
const commonJsPathOf = (file) =>
  file.replace(/^dist\//, 'dist/require/').replace(/^node_modules\//, 'dist/require/vendor/');

function write(file, content) {
  fs.mkdirSync(posix.dirname(file), { recursive: true });
  fs.writeFileSync(file, content);
}

function specifierOf(file, importer) {
  const path = posix.relative(posix.dirname(importer), file);
  return path.startsWith('../') ? path : `./${path}`;
}

function compile() {
  fs.rmSync('dist', { recursive: true, force: true });
  // By path: the other compilers that the tests use have a `tsc` too.
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'];
  if (spawnSync(process.execPath, tsc, { stdio: 'inherit' }).status !== 0) process.exit(1);
  for (const file of Object.values(bin)) fs.chmodSync(file, 0o755);
}

/** The dashboard's page ships with its own copy of uPlot, which so stays a dev dependency. */
function copyDashboardPage() {
  const page = 'dist/cli/dashboard/page';
  fs.cpSync('cli/dashboard/page', page, { recursive: true });
  for (const file of ['dist/uPlot.esm.js', 'dist/uPlot.min.css', 'LICENSE']) {
    fs.cpSync(`node_modules/uplot/${file}`, `${page}/uplot/${posix.basename(file)}`);
  }
}

/** Many compiler settings refuse an ES module's types from CommonJS, so those are copied too. */
function copyTypes(entries) {
  for (const folder of new Set(entries.map((entry) => entry.split('/')[1]))) {
    fs.cpSync(`dist/${folder}`, `dist/require/${folder}`, {
      recursive: true,
      filter: (path) => path.endsWith('.d.ts') || fs.statSync(path).isDirectory(),
    });
  }
}

/** Converts these modules and all that they import, and returns the paths of the originals. */
function convertToCommonJs(entries) {
  const compilerOptions = { module: 'commonjs', target: 'es2023', esModuleInterop: true };
  const files = new Set(entries);
  for (const file of files) {
    const target = commonJsPathOf(file);
    const source = read(file).replace(/^\/\/# sourceMappingURL=.*$/m, '');
    let code = ts.transpileModule(source, { compilerOptions, fileName: file }).outputText;
    for (const { fileName: name } of ts.preProcessFile(source).importedFiles) {
      if (name.startsWith('.')) files.add(posix.join(posix.dirname(file), name));
      if (!converted.includes(name)) continue;
      const main = posix.join('node_modules', name, 'dist/index.js');
      files.add(main);
      const copy = specifierOf(commonJsPathOf(main), target);
      code = code.replaceAll(`require("${name}")`, `require("${copy}")`);
    }
    write(target, code);
  }
  for (const licence of converted.map((name) => `node_modules/${name}/LICENSE`)) {
    write(commonJsPathOf(licence), read(licence));
  }
  write('dist/require/package.json', '{ "type": "commonjs" }\n');
  return [...files];
}

/** By name, since `export *` would also give what Node adds to a CommonJS module. */
function replaceWithWrapper(file) {
  const target = commonJsPathOf(file);
  const names = Object.keys(require(resolve(target)));
  write(file, `export { ${names.join(', ')} } from '${specifierOf(target, file)}';\n`);
}

const entries = Object.values(exports).flatMap((entry) => entry.import?.slice('./'.length) ?? []);
compile();
copyDashboardPage();
copyTypes(entries);
convertToCommonJs(entries)
  .filter((file) => !['node_modules/', ...builtTwice].some((folder) => file.startsWith(folder)))
  .forEach(replaceWithWrapper);
