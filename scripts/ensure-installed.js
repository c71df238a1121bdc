// Lets `npm start` and `npm test` work in a fresh clone, and after the lock file has changed.

import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import process from 'node:process';

process.chdir(`${import.meta.dirname}/..`);
const read = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {});

const upToDate = Object.entries(read('package-lock.json').packages).every(
  ([path, { version, optional }]) => optional || read(`./${path}/package.json`).version === version,
);
if (!upToDate) {
  process.stdout.write('Installing dependencies first.\n');
  // Examples and tests run from source, so the build that installing would start is left out.
  const install = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund';
  process.exitCode = spawnSync(install, { shell: true, stdio: 'inherit' }).status ?? 1;
}
