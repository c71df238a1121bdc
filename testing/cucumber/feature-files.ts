import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import { passwords } from './passwords.js';
import { readText } from './text-file.js';

/** Takes files, folders and globs, and gives absolute paths. */
export function findFeatures(inputs: readonly string[]): string[] {
  const files = inputs.flatMap((input) => {
    const stats = statSync(input, { throwIfNoEntry: false });
    if (stats?.isFile()) return [input];
    const found = stats
      ? globSync('**/*.feature', { cwd: input, absolute: true, ignore: ['**/node_modules'] })
      : globSync(input.replaceAll('\\', '/'), { absolute: true });
    if (found.length === 0) throw new Error(`Found no feature file at ${input}.`);
    return found.sort();
  });
  return [...new Set(files.map((file) => resolve(file)))];
}

/**
 * Cucumber reads only UTF-8 files, so it gets copies. They lie under `stage` as the originals lie
 * under the root, which keeps the relative paths in its reports true.
 */
export function stageFeature(stage: string, file: string): string {
  const copy = stagedPath(stage, file);
  mkdirSync(dirname(copy), { recursive: true });
  writeFileSync(copy, passwords.takeFrom(readText(file)));
  return copy;
}

export function stagedPath(stage: string, path: string): string {
  return join(stage, path.replace(/^([a-z]):/i, '$1'));
}
