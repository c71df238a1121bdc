import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { ancestorsOf, isInNodeModules, isWithin } from '../paths.js';
import { copyCommit } from './git.js';
import type { Commit } from './git.js';

/**
 * Lays a commit out below `scratch`, with the packages that are installed now. Returns where a path
 * of the work tree has its counterpart. Whole paths are kept, for the `node_modules` above the root.
 */
export function createSnapshot(commit: Commit, scratch: string): (file: string) => string {
  const { root } = commit;
  const copyOf = (file: string): string =>
    path.join(scratch, path.relative(path.parse(root).root, file));
  const files = copyCommit(commit, copyOf(root));
  const parents = new Set([root, ...files.map((file) => path.dirname(path.join(root, file)))]);

  const linkPackages = (folder: string): void => {
    if (
      !existsSync(folder) ||
      lstatSync(copyOf(folder), { throwIfNoEntry: false })?.isSymbolicLink()
    )
      return;
    mkdirSync(copyOf(folder), { recursive: true });
    for (const name of readdirSync(folder)) {
      const installed = path.join(folder, name);
      if (name.startsWith('@')) linkPackages(installed);
      else if (existsSync(installed) && !lstatSync(copyOf(installed), { throwIfNoEntry: false })) {
        // A workspace sibling is part of the commit, and its present state would hide its changes.
        const real = realpathSync(installed);
        const isSibling =
          isWithin(root, real) && !isInNodeModules(path.sep + path.relative(root, real));
        symlinkSync(isSibling ? copyOf(real) : real, copyOf(installed), 'junction');
      }
    }
  };
  for (const folder of new Set([...parents].flatMap(ancestorsOf))) {
    linkPackages(path.join(folder, 'node_modules'));
  }
  mkdirSync(copyOf(root), { recursive: true });
  return copyOf;
}
